"""From a table to test statistics, observed and resampled."""
