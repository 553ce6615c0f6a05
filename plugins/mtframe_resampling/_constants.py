"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# Permutations. Both rules choose for speed among exact shuffles, but decide which draws a seed gives.

# Up to this many units NumPy shuffles, so that a seed keeps the draws that it has always had. A judgement.
MOST_UNITS_FOR_NUMPY = 10_000
# Above it, a group with over this share of the rows is drawn as a subset; fewer are slow. A judgement.
LEAST_SHARE_FOR_A_SUBSET = 1 / 32

# The Weibull tail. tests/benchmarks/few_draws.py measures these rules together.

# Fewer draws are counted, since they hold too few small minima to fit. A judgement.
WEIBULL_FEWEST_DRAWS = 50
# At most this share of the minima is fitted, since only the tail need be Weibull's. A judgement.
MOST_SHARE_FITTED = 0.55
# Of B draws, at most FITTED_FACTOR · B^FITTED_POWER are. The two limits meet near 100 draws. A judgement.
FITTED_FACTOR = 1.75
# A power below 1 makes the fitted share fall, and with it the model's bias. A judgement.
FITTED_POWER = 0.75
# Maximum likelihood overstates the shape, so this many events are left out of its score equation.
# Without that, 100 draws of equicorrelated tests spend up to 1.1 α, against 1.01 α (docs/estimators.md).
EVENTS_DISCOUNTED = 2.5
# The shape is sought up to here, far above the 1 of independent tests. A judgement.
MOST_SHAPE = 20.0
# A shape above 1 is lowered by this many standard errors, as accurate p-values have none. A judgement.
SHAPE_STANDARD_ERRORS = 2.0
# The minima refute a curve only if it is too low by more than this factor. A judgement.
TOLERATED_MISFIT = 1.1
# They must show that at this level, which is strict since each minimum is tested. A judgement.
REFUTING_LEVEL = 1e-4
# Null p-values are checked for being too small at these levels. A judgement.
ACCURACY_LEVELS = (0.1, 0.01, 0.001)
# They are counted in at most this many draws, to bound the time. A judgement.
ACCURACY_DRAWS = 4096
# They are too small beyond this many standard errors. A judgement.
ACCURACY_STANDARD_ERRORS = 3.0
# Stepping down refits at most this many subsets; one between two takes the larger's curve. A judgement.
MOST_SUBSETS_FITTED = 64
# It refits fewer if they would hold more minima than this. A judgement.
MOST_MINIMA_HELD = 2**21

# The control variate

# The correction needs this many draws with an event. Below that, the curve is joined to 0. A judgement.
CONTROL_FEWEST_EVENTS = 5
# The highest level is one that this share of the draws reach. A judgement.
CONTROL_TOP_SHARE = 0.9
# The curve is evaluated at this many levels between the two, and joined linearly. A judgement.
CONTROL_LEVELS = 14
