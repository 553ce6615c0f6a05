"""The constants that decide a p-value, an interval or a caution in several files of this package.

Each comment gives the reason, and then the support:

- "Derived" follows from the argument given, and "Source" from another program.
- "Judgement" has no derivation, and no study of other values is on record. A study file named after it
  measures the error rate with this value in place, which does not show that the value is the best.

docs/method.md has the formulas. Settings of speed and memory stand beside the code that they tune. A
compiled kernel's cache is keyed on the values that it reads, so an edit here recompiles it.
"""

# Outcomes that get a null scale of their own in a randomised study, and extreme cells.
# All are judgements; examples/real/unlike_outcomes.py.

# A two-valued outcome does if the smallest group expects fewer of its rarer value. Its t is then lopsided.
FEWEST_EXPECTED_EVENTS = 30
# So many cells at most count as extreme.
MOST_EXTREME_CELLS = 4
# And only one in so many rows.
ROWS_PER_EXTREME_CELL = 20
# They are extreme if their norm is this many times the other cells'.
EXTREME_AT_LEAST = 3
# The ratio must also be this many times the median outcome's, so that like outcomes stay on one scale.
EXTREME_BESIDE_OTHERS = 6
# Unless it passes this, as it must on fewer rows than ROWS_PER_EXTREME_CELL.
EXTREME_ALWAYS = 30
# That median is of at most so many outcomes, to save time.
MOST_OUTCOMES_COMPARED = 200

# Cautions and remarks, which change no number

# A group of at most so many units gets a caution if it is permuted or flipped. Judgement.
TINY_GROUP_CAUTIONED = 5
# But only against one this many times its size. Equal groups are safe to permute whatever their variances, at
# least in large samples. Judgement.
TINY_SIZE_RATIO = 2
# A smaller effective number of units gets a caution. Derived: the signs of five units cannot show a two-sided
# p-value below 0.06, and those of six can.
FEWEST_CARRIERS = 5.5
# The number must also be below this share of all units, or the table is simply small. Judgement.
FEW_CARRIERS_SHARE = 0.5
# Evidence from ranks is explained only if its z passes this. Derived: the two-sided 5% point.
NOTABLE_Z = 1.96

# Intervals

# The level is found again without the effects if the mean of their squared shares of the variance reaches
# this. Smaller effects hardly pass for correlation. Judgement.
LARGE_EFFECTS = 0.05
# An estimate within so many standard errors of the null shows no direction in which its scores move.
# Judgement.
NO_EFFECT = 1e-4
# An adjusted interval is widened by the ratio of two t statistics only if the divisor passes this, since
# near 0 the ratio is noise. Judgement.
LEAST_T_TO_WIDEN = 1

# The variance of resampled scores. All are judgements; examples/real/hard_designs.py measures them together.

# A squared residual has the relative variance kurtosis − 1. That is 0 for a balanced binary outcome, whose
# estimated variance would then pass for exact.
LEAST_VARIANCE_OF_SQUARES = 0.5
# The relative error of the scores' own variance at which the model's counts in full.
UNRELIABLE_VARIANCE = 0.3
# The variance is raised by no more than chance could have lowered it: so many of its standard errors.
VARIANCE_STANDARD_ERRORS = 3
# A unit with less than this part of the mean share counts for less, since its residual is not known well.
LEAST_SHARE_POOLED = 0.02
# Caps the correction 1 / (1 − leverage) at 10, so that no single residual swamps the variance.
MOST_LEVERAGE = 0.9

# Refusing wrong scores. All are judgements, loose so that only a mistake is refused.

# The sums of about so many hypotheses are checked.
MOST_SUMS_CHECKED = 500
# Scores at the estimate sum to 0 if their z is within this.
NEARLY_ZERO_Z = 0.05
# They are refused if more than this share of the hypotheses fail that.
MOST_SHARE_NOT_ZERO = 0.5
# The sign of the null scores' sum is checked where its z passes this.
CLEAR_SIGN_Z = 0.5
# Its size is checked where its z is also below this, since a nonlinear estimate strays far from the null.
NEAR_THE_NULL_Z = 2
# The sum may differ from the estimate by this factor.
TOLERATED_FACTOR = 5

# The adaptive statistic; docs/randomized.md measures it. None of these affects its exactness.

# Ranks are used only if their least p-value, times the number of outcomes, is below this. Otherwise they
# could hardly reach the threshold, and would only raise it. Judgement: a tenth of the default α.
RANKS_MUST_REACH = 0.005
# Means and ranks are put on one scale at this tail area. It must be the one that `tail_quantiles` uses.
SCALE_TAIL = 0.01
# Fixed, so that the statistic is a function of the data alone. Any value would do.
SCALE_SEED = 20020801
# The draws that find the scale: 20 of these lie in its tail. Judgement.
MOST_SCALE_DRAWS = 2000
# However large the table, 4 draws lie in the tail. Judgement.
FEWEST_SCALE_DRAWS = 400
# Between those two, the draws times the table's forms and units come to this, to save time. Judgement.
MOST_SCALE_CELLS = 2**25
# With more units, those draws are rotations of a few shuffles, since shuffling would outlast the test.
# Judgement.
MOST_UNITS_SHUFFLED = 1000
# And there are at most so many: the forms are then nearly normal, and their scales close to 1. Judgement.
ROTATED_SCALE_DRAWS = 1000

# The moderated statistic

# Of the median variance; it keeps a variance of 0 from the logarithm. Source: limma, with which
# tests/plugins/test_moderated.py compares the p-values.
LEAST_MODERATED_VARIANCE = 1e-5
# Stands for a prior with infinite degrees of freedom. Derived: an outcome's own are then lost in rounding.
MOST_PRIOR_DF = 1e15
# The search for log(the prior's df / 2). Derived: it brackets every root up to MOST_PRIOR_DF.
PRIOR_LOG_BRACKET = (-20, 40)
# That search's tolerance. Judgement: near the rounding error.
PRIOR_LOG_TOLERANCE = 1e-14
# An infinite t is taken to be this, so that it explains a share of 1 and not NaN. Any huge value would do.
HUGE_T = 1e50
# The same for an F.
HUGE_F = 1e100

# Telling rounding error from data. Terms have norm 1 and outcomes mean square 1, so a number's rounding error
# is about 2e-16. Each value is a judgement of how far that can grow; only degenerate data come near them.

# A floor under variances from sums of squares. It turns 0/0 into 0, and x/0 into a huge t.
LEAST_VARIANCE = 1e-16
# The same for the observed Welch tests of several groups, whose residuals are squared one by one.
LEAST_OBSERVED_VARIANCE = 1e-32
# A residual mean square below this is a perfect fit.
PERFECT_FIT = 1e-26
# A row with more leverage determines a term alone.
FULL_LEVERAGE = 1 - 1e-10
# A design is refused if the earlier terms leave less of one, as a root mean square.
COLLINEAR_DESIGN = 1e-7
# A term is dropped from one refit if the earlier ones leave it a smaller squared norm.
COLLINEAR_IN_REFIT = 1e-16
# The same where that norm is a difference of sums within strata, which loses digits.
COLLINEAR_WITHIN_STRATA = 1e4 * COLLINEAR_IN_REFIT
# The same in the normal equations, which cannot resolve much less.
COLLINEAR_IN_EQUATIONS = 1e-11
# An outcome is not tested if the covariates leave it a smaller root mean square.
NOTHING_LEFT_OF_OUTCOME = 1e-12
# Between visits, a covariate's contrast or the intercept's weight counts as 0 below this.
NOTHING_LEFT_OF_CONTRAST = 1e-10
# A spread or a difference within so many of the cells' rounding errors is noise.
ROUNDINGS_IN_NOISE = 4
# That noise is taken to be at least this, for the rounding of our own sums.
LEAST_NOISE = 1e-12
# And at most this, so that coarsely stored data keep their differences.
MOST_NOISE = 1e-8
# A null statistic within so many of the cells' rounding errors ties with the observed one.
ROUNDINGS_IN_A_TIE = 2
# That tolerance is at least this, for the rounding of our own sums.
LEAST_TIE = 1e-10
# And at most this, so that coarsely stored data do not tie throughout.
MOST_TIE = 1e-6
# Ranks are named as the evidence only if their score passes that of the means by this.
TIE_OF_FORMS = 1e-6
# Paired differences within this share of the largest get one rank.
TIE_OF_DIFFERENCES = 1e-10
# Residuals are rounded to so many digits of the outcome's spread, so that equal ones tie.
RESIDUAL_DIGITS = 10
# Scores at the estimate that are this small beside the null ones come from a perfect fit.
PERFECT_FIT_OF_SCORES = 1e-9
# Scores, scaled to at most 1, are stretched only if their sum of squares lacks more than this.
LEAST_LACK = 1e-12
# And only if what is to be stretched has a larger sum of squares than this.
LEAST_TO_STRETCH = 1e-20
# Stands for infinite degrees of freedom in the t law.
NORMAL_DF = 1e12
# Takes the place of a divisor of 0.
LEAST_DIVISOR = 1e-300

# The advice to take logarithms
