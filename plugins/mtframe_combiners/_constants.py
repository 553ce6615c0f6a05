"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# A member's p-value is capped here before it becomes a normal score, since 1 would give −∞. A judgement.
LARGEST_PVALUE_SCORED = 1 - 1e-3
