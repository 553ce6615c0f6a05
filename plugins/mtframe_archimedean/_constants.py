"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# A fitted Kendall's τ is capped here, since at 1 no family has a finite parameter. A judgement.
LARGEST_TAU = 0.999
