"""Step 4: an estimator and a calibrator turn the problem into decisions."""
