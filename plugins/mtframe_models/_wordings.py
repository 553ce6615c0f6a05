"""The words of this package's notes."""

from mtframe.extend import Wording

SEPARATED = Wording(
    "perfect-prediction",
    "Separated: in {hypotheses}, some rows are predicted perfectly, so the ratio is 0 or infinite and has "
    "no interval. The p-value comes from the fit without the tested term.",
    caution=True,
)
FEW_UNITS_TO_CORRELATE = Wording(
    "few-units-to-correlate",
    "On {units} units, the error rate of correlations can be above α if the tails are heavy or skewed. It "
    "holds for normal data. correlation(method=spearman) is safer.",
    caution=True,
)
LONG_TAILED_CORRELATION = Wording(
    "long-tailed-correlation",
    "Both columns have a long tail in {hypotheses}. A few rare rows then decide the size of Pearson's "
    "correlation, so its interval misses far more often than α if the sample lacks them. For the size, use "
    "logarithms or correlation(method=spearman).",
    caution=True,
)
ERRORS_REPLACED = Wording(
    "errors-replaced",
    "The errors that these models were fitted with are replaced by the cluster or time given here: "
    "{models}. Any dependence that only their own allowed for is ignored.",
    caution=True,
)
NO_INTERCEPT = Wording(
    "no-intercept",
    "The model has no intercept, so these coefficients take in the outcome's level: {hypotheses}. A "
    "factor's are each group's own level, tested against 0, and not differences between groups. To compare "
    "groups, fit it with an intercept.",
    caution=True,
)
COX_REFITTED = Wording(
    "cox-refitted",
    "Refitted with each row at risk only after its entry, as in R's coxph: {hypotheses}. statsmodels counts "
    "a row at its entry too, and so counts a subject twice where one row stops and the next starts. The "
    "estimates differ from those of the fit that was given.",
)
NO_OVERDISPERSION = Wording(
    "no-overdispersion",
    "The negative binomial's alpha is at its boundary of 0, so these are tested as in a Poisson model: "
    "{hypotheses}.",
)
COLLINEAR_REFITTED = Wording(
    "collinear-refitted",
    "Refitted without the redundant terms: {hypotheses}. In the fit that was given, collinear terms have "
    "coefficients so large that the others lost digits, so the estimates differ from its own.",
)
