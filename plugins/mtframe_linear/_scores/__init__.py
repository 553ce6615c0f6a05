"""Tests of any estimate whose error is nearly a sum of one term per row."""
