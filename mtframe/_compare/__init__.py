"""Comparisons: scenarios × parameters × methods × replications."""
