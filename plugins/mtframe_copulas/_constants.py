"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# A Gaussian curve is simulated from this many draws × hypotheses, to bound its time. A judgement.
GAUSSIAN_CELLS = 10**7
# It has at least this many draws, for a relative error of 4% at α = 0.05. A judgement.
GAUSSIAN_FEWEST_DRAWS = 10_000
# It has at most this many, for one of 1%. A judgement.
GAUSSIAN_MOST_DRAWS = 200_000

# factor

# Fewer draws get Bonferroni's bound, since noise would pass for factors. A judgement.
FACTOR_FEWEST_DRAWS = 20
# Its curve is simulated from this many draws, for a relative error of 4% at α = 0.05. A judgement.
FACTOR_DRAWS = 10_000
# An eigenvalue must pass the noise's edge by this factor, since the largest scatters about it. A judgement.
FACTOR_EDGE_MARGIN = 1.1
# Normal scores are capped here, since p-values of 0 and 1 have infinite ones. A judgement.
FACTOR_LARGEST_SCORE = 8.0
# No statistic's own share of its variance is put below this, so that copies can be fitted. A judgement.
FACTOR_LEAST_UNIQUENESS = 1e-6
# Steps of the EM algorithm, which starts near its end, at the principal components. A judgement.
FACTOR_STEPS = 30

# select

# A candidate is refuted below this p-value, so a right one is lost in at most 1 run of 50. A judgement.
SELECT_LEVEL = 0.02
