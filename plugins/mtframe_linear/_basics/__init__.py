"""What every test is built from: scaled outcomes, compiled t statistics and least squares."""
