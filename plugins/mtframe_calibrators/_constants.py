"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# The FDR's threshold on null draws is sought on a geometric grid from here to 1. A judgement.
SMALLEST_FDR_LEVEL = 1e-15
# The grid has this many levels, 3.5% apart, beside the p-values themselves. A judgement.
FDR_LEVELS = 1000
