"""The words of a plan's notes."""

from mtframe._basics.notes import Wording

PLANTED = Wording("planted", "Effects were planted {how}: {hypotheses}.")
POOLED_ARMS = Wording(
    "pooled-arms",
    "The control is {control}. The pilot's other arms were pooled with it, after taking out their effects.",
)
NO_EFFECT = Wording(
    "no-effect",
    "The given effect lies on the wrong side of a one-sided test, so it counts as none: {hypotheses}.",
    remedy="Check its sign, and better or alternative.",
)
FAILED_STUDIES = Wording(
    "failed-studies",
    "{share:.1%} of the simulated studies could not be analysed, and count as finding nothing. The first "
    "said: {reason}",
    caution=True,
)
CAUTIONED_STUDIES = Wording(
    "cautioned-studies",
    "{share:.0%} of the simulated studies got a caution, such as one on skew. Yours may too.",
)
NORMAL_LAW_IN_DOUBT = Wording(
    "normal-law-in-doubt",
    "The study is too large to simulate row by row, and yet its events are so rare or its outcomes so skewed "
    "that the normal law is rough. The real test may need more rows.",
    caution=True,
)
LONG_TAILED_PILOT = Wording(
    "long-tailed-pilot",
    "A few of the pilot's rows decide the spread of an outcome. Small pilots often miss a long tail, and "
    "then ask for too few rows. Prefer the upper end of the range, or a larger pilot.",
    caution=True,
)
PLAN_EXCEEDS_ALPHA = Wording(
    "rate-above-alpha",
    "If every null is true, this analysis rejects something in {rate:.1%} of the studies, clearly above "
    "α = {alpha:g}. Its power is then flattered too.",
    caution=True,
)
