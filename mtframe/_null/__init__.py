"""Null samples, held whole or streamed tile by tile."""
