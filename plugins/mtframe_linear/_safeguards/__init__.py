"""What the default method adds to a t or F test: a variance floor, and a bootstrap for skew."""
