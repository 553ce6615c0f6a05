"""Exact tests of randomised studies."""
