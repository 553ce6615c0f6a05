"""The words of this package's notes."""

from mtframe.extend import Wording

TOO_FEW = Wording("model-unfitted", "factor needs {fewest} null draws, so Bonferroni's bound took its place.")
