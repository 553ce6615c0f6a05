"""Quicker ways to evaluate resamples. Each gives the numbers of a refit."""
