"""What every step shares: types, errors, checks, notes and constants."""
