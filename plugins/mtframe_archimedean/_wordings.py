"""The words of this package's notes."""

from mtframe.extend import Wording

TIED = Wording(
    "draws-counted",
    "frailty needs continuous p-values, but the null draws have ties. They were counted instead, as "
    "empirical does.",
)
NOT_UNIFORM = Wording(
    "draws-counted",
    "frailty needs accurate p-values, but {share:.3g} of the null ones are at most {level:.2g}. The draws "
    "were counted instead, as empirical does.",
)
TOO_FEW = Wording(
    "model-unfitted", "frailty needs {fewest} null draws, so Bonferroni's bound took its place."
)
NEGATIVE = Wording(
    "negative-dependence",
    "The null p-values are negatively dependent, which {estimator} cannot model, so Bonferroni's bound took "
    "its place.",
)
