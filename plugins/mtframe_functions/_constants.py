"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# With fewer units in a group, the bootstrap of an unstudentised statistic gets a caution. A judgement.
FEWEST_UNITS_TO_BOOTSTRAP = 50
# Gaps go with the group or predictor if their correlation's z passes this, about a 1% test. A judgement.
UNEVEN_GAPS_Z = 2.6
