"""Step 3: samplers draw the null, which completes the problem that every method is given."""
