"""Step 1: from a table to a study, with its outcomes, roles and units."""
