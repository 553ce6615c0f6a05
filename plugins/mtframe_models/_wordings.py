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
    "Both columns have a long tail in {hypotheses}. A few rare rows then decide Pearson's correlation, so "
    "its test and interval are often wrong in a sample that lacks them.",
    remedy="Correlate logarithms, or ranks with correlation(method=spearman).",
)
ERRORS_REPLACED = Wording(
    "errors-replaced",
    "These models were fitted with errors for a dependence that the cluster or time given here does not "
    "cover: {models}.",
    remedy="Give the model's own groups as the cluster, or time for errors over time.",
)
NO_INTERCEPT = Wording(
    "no-intercept",
    "The model has no intercept, so these coefficients take in the outcome's level: {hypotheses}. A "
    "factor's are each group's own level, tested against 0, and not differences between groups.",
    remedy="Fit it with an intercept.",
)
STATUS_CODES = Wording(
    "status-codes",
    "The status of {hypotheses} holds {codes}, and statsmodels takes only 1 for an event. In R's coding, 1 "
    "marks a censored time and 2 an event.",
    remedy="Refit it with a status of 1 for an event and 0 for a censored time.",
)
NAMED_LIKE_CENSORING = Wording(
    "named-like-censoring",
    "The status of {hypotheses} is {column!r}, whose name suggests that 1 marks a censored time.",
    remedy="If so, refit it with 1 less that column as the status.",
)
ONLY_EVENTS_LEFT = Wording(
    "blank-times",
    "The fit of {hypotheses} dropped {count:,} rows with blanks, and has no censored time. If those rows "
    "were censored, its hazard ratios are biased.",
    remedy="Give every row a status of 0 or 1, and its time: that of the event or of the last follow-up.",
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
