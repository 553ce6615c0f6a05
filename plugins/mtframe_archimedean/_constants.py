"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# A fitted Kendall's τ is capped here, since at 1 no family has a finite parameter. A judgement.
LARGEST_TAU = 0.999
# A mean covariance this many standard errors below 0 gets Bonferroni's bound. Independent tests show that
# in under one sample of 4,000. A judgement.
NEGATIVE_STANDARD_ERRORS = 3.5
# Larger families are not checked: that holds their draws, and their mean correlation is above −1/99.
# A judgement.
MOST_CHECKED_FOR_SIGN = 100

# frailty

# Fewer draws get Bonferroni's bound: from five, independent tests spent 1.14 α, and from 20 at most 1.03 α.
FEWEST_DRAWS = 20
# The grid of t = log(−log(1 − p)) reaches from p = 2e-9 to 1 − 2e-11. A judgement.
GRID_ENDS = (-20.0, 3.2)
# Its step blurs a steep slope, which is cautious. At 0.05 that cost 5% of α under Joe's law with τ = 0.95.
GRID_STEP = 0.04
# The ridge on the plain basis's first term, and on its others. They only steady the fit. A judgement.
PLAIN_RIDGES = (0.0003, 0.003)
# The slope of the tail-dependent basis may change between these values of t, but reluctantly. A judgement.
TAIL_KNOTS = (-8.0, -6.5, -5.0, -3.5, -2.0)
TAIL_RIDGE = 400.0
# The early basis can bend where s is about one over each of these. Without the last, Frank's law with
# τ = 0.95 spent up to 1.04 α.
BEND_RATES = (10.0, 40.0, 160.0)
BEND_RIDGE = 0.1
# The log-likelihood that those two bases must gain, lest noise pass for dependence. From 100 draws, a tail
# charge of 1 let independent tests spend up to 1.04 α, and with 3, six tests under Gumbel's τ = 0.3
# spent 0.82 α.
TAIL_CHARGE = 2.0
BEND_CHARGE = 4.0
# The fit is moved this many standard errors towards independence. At 0.5, τ = 0.3 spent under 0.95 α.
MARGIN_STANDARD_ERRORS = 0.25
# That is the error of the local level at this α, since an estimator is not told α. A judgement.
MARGIN_ALPHA = 0.05
# The draws are counted instead if over this share of their minima are tied. A judgement.
MOST_TIED_MINIMA = 0.02
# The p-values are checked for being uniform at these levels. A judgement.
UNIFORMITY_LEVELS = (0.001, 0.01, 0.1, 0.5, 0.9)
# They are not if their share there is off by this part of it, and by this many standard errors more.
# A judgement.
UNIFORMITY_SLACK = 0.01
UNIFORMITY_STANDARD_ERRORS = 4.0
