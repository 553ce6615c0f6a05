"""Telling rounding error from data.

Terms have norm 1 and outcomes mean square 1, so a number's rounding error is about 2e-16. Each value is a
judgement of how far that can grow; only degenerate data come near them.
"""

# A floor under variances from sums of squares. It turns 0/0 into 0, and x/0 into a huge t.
LEAST_VARIANCE = 1e-16
# A residual mean square below this is a perfect fit.
PERFECT_FIT = 1e-26
# A row with more leverage determines a term alone.
FULL_LEVERAGE = 1 - 1e-10
# A term is dropped from one refit if the earlier ones leave it a smaller squared norm.
COLLINEAR_IN_REFIT = 1e-16
# The same in the normal equations, which cannot resolve much less.
COLLINEAR_IN_EQUATIONS = 1e-11
# Residuals are rounded to so many digits of the outcome's spread, so that equal ones tie.
RESIDUAL_DIGITS = 10
