"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# The share of the variance that the effective tests must explain, as in Gao and others (2008).
GAO_SHARE = 0.995
