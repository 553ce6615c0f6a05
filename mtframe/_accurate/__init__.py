"""Accurate p-values by formula, from the units' contributions to an estimate. See docs/method.md."""
