"""Endpoints: each becomes a column that any statistic can test, and its estimate is restated."""
