"""What every step shares: types, errors, checks, notes, constants, and how names and values are read."""
