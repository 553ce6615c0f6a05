"""Step 2: a statistic turns the study into hypotheses, and evaluates resamples of it."""
