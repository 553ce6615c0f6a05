"""Step 5: the result, and the ways to show and save it."""
