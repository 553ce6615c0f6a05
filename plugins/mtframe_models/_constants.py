"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# Correlations. examples/hard.toml and examples/real/hard_designs.py measure these rules together.

# More columns are refused. These have 50 million pairs, which need about 50 GB on ten rows. A judgement.
MOST_COLUMNS_TO_CORRELATE = 10_000
# A pair with fewer rows, beyond one for each covariate, is not tested. A judgement.
FEWEST_ROWS_TO_CORRELATE = 4
# On fewer units, Pearson's correlation gets a caution about heavy tails. A judgement.
UNITS_TO_TRUST_PEARSON = 50
# The jackknife is tried on correlations beyond this; in weaker ones it cannot show more. A judgement.
JACKKNIFE_FROM_CORRELATION = 0.5
# And only where the score test's z passes this, so that over four rows carry it; or where the
# correlation stays strong without those four. A judgement.
JACKKNIFE_FROM_Z = 2
# That is tried only on so many units. A judgement.
FEWEST_UNITS_TO_TRIM = 20
# Its error is multiplied by this, since a few joint outliers look like a precise correlation. A judgement.
JACKKNIFE_FACTOR = 2
# Its t is capped here, since that of two copies is infinite. Any value far beyond every threshold would do.
LARGEST_JACKKNIFE_T = 100

# Logistic and Poisson regression

# Smaller strata, on average, bias a fit with a term for each, and are refused. A judgement.
FEWEST_ROWS_PER_GLM_STRATUM = 5
# A term is collinear, and refused, if the earlier ones leave less than this share of its norm. For fitted
# models too, a smaller share is taken for rounding. A judgement.
COLLINEAR_SHARE = 1e-7
# Scores are rescaled to sum to the slope unless it moves the linear predictor by less than this. A judgement.
NEARLY_LINEAR = 1e-3
# An outcome is separated if Newton's last step still moves the linear predictor by this much. A judgement.
SEPARATED_STEP = 0.1
# That step must also be over this share of the coefficient. A judgement.
SEPARATED_RELATIVE_STEP = 1e-3

# Fitted models

# The rows of smaller strata, on average, are scored against each other, so must be clustered. A judgement.
FEWEST_ROWS_PER_FITTED_STRATUM = 10
# A fit is refused if its scores sum to more than this many standard errors: it is no maximum. A judgement.
SCORE_AT_A_MAXIMUM = 1e-2
# Two models' rows are checked against this many of their shared columns, to bound the time. A judgement.
MOST_COLUMNS_COMPARED = 50
# A negative binomial fit whose likelihood rises towards alpha = 0 is taken for Poisson's once alpha adds less
# than this share to the variance. Optimisers stop short of 0, and the scores are still checked. A judgement.
NEGLIGIBLE_OVERDISPERSION = 1e-2
