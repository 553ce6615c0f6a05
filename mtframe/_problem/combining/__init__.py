"""Combining hypotheses: from draws of the members to draws of sets or regions."""
