"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# Each further hypothesis doubles the subsets, so larger graphs use Bonferroni's shortcut. A judgement.
MOST_IN_CLOSURE = 14
# A smaller share, other than 0, is refused: times α it would lose its digits, or become 0. A judgement.
SMALLEST_SHARE = 1e-300
