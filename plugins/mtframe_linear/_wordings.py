"""The words of every note of this package. The code supplies only the facts.

Each caution on resampling says what still holds, and what to do.
"""

from mtframe.extend import Wording

# What a rejection shows whatever the skew, if the draws decide: the blank `shown` is one of these.
GROUPS_DIFFER = "the groups' distributions differ"
OUTCOME_DEPENDS = "the outcome depends on the predictor"
DIFFERENCES_ASYMMETRIC = "the differences are not symmetric about the null value"
DATA_ASYMMETRIC = "the data are not symmetric about the null value"
_STILL_HOLDS = "With the empirical estimator, a rejection still shows that {shown}, if not a shift in mean."

# Skew

A_GROUP = "a group"
A_SAMPLE = "a sample"
_UNCORRECTED = (
    "Skewed data make these p-values unsafe, so the error rate may be well above α. Most skewed: "
    f"{{hypotheses}}. {_STILL_HOLDS} The default statistic and method, with no sampler named, correct for "
    "skew."
)
_PARTLY_CORRECTED = (
    "Skewed data: {whose} of {fewest} units is too small for the bootstrap to correct {tests:,} tests fully, "
    f"so the error rate may be above α. Most skewed: {{hypotheses}}. {_STILL_HOLDS}"
)
_RANK = "To ask just that, with more power, use the statistic 'rank'."
# The blank `example` is one of these. The second suits negative values, and skew to either side.
LOGARITHMS = "logarithms"
ANY_SCALE = "Yeo and Johnson's"
_TRANSFORM = "A transformation that removes the skew, such as {example}, makes the test safe."
SKEW_USE_RANKS = Wording("skew", f"{_UNCORRECTED} {_RANK}", caution=True)
SKEW_TRANSFORM = Wording("skew", f"{_UNCORRECTED} {_TRANSFORM}", caution=True)
SKEW_REMAINS_USE_RANKS = Wording("skew", f"{_PARTLY_CORRECTED} {_RANK}", caution=True)
SKEW_REMAINS_TRANSFORM = Wording("skew", f"{_PARTLY_CORRECTED} {_TRANSFORM}", caution=True)

SKEW_AGAINST_ONE_SIDE = Wording(
    "skew",
    "These one-sided tests point away from the data's long tail, where a sample that misses that tail errs "
    f"up to twice as often as α allows: {{hypotheses}}. {_TRANSFORM}",
    caution=True,
)
EXTREME_CELLS = Wording(
    "extreme-cell",
    "A few extreme cells outweigh all the other values of {hypotheses}. Look for a slip or a code for a "
    "missing value. They decide that mean, but do not cost the other outcomes their power.",
    caution=True,
)

# Few units

_UNCHECKED = (
    "Sign flips assume symmetric data, and {units} units are too few to check for skew. "
    f"{_STILL_HOLDS} Test on a scale where such data are symmetric"
)
SYMMETRY_UNCHECKED = Wording("symmetry-unchecked", f"{_UNCHECKED}.", caution=True)
SYMMETRY_UNCHECKED_USE_LOGS = Wording(
    "symmetry-unchecked", f"{_UNCHECKED}, such as logarithms.", caution=True
)
TINY_GROUP = Wording(
    "tiny-group",
    "One group has only {smallest} units against another's {largest:,}. If it is also the more variable, the "
    f"error rate can be above α. {_STILL_HOLDS} The bootstrap sampler holds for means, with less power.",
    caution=True,
)

# No variance

SAME_EFFECT = Wording(
    "no-variation",
    "Every unit shows the same effect, so t and its interval say nothing, and the raw p-value is the sign "
    "test's: {hypotheses}.",
    caution=True,
)
SEPARATED = Wording(
    "no-variation",
    "No variation is left within groups, so the raw p-value is 0 and says nothing: {hypotheses}. The default "
    "method's adjusted p-value still holds, since it counts resamples.",
    caution=True,
)

# Scores

ROWS = "rows"
CLUSTERS = "clusters or blocks"
FEW_CARRIERS = Wording(
    "few-effective-units",
    "Too few {units} carry these estimates for a test to show much, however large the effect: {hypotheses}. "
    "Their effective number is as low as {fewest:.1f}. Merge rare levels, or put a skewed predictor on "
    "another scale.",
    caution=True,
)
VARIANCES_AT_ESTIMATES = Wording(
    "variances-at-estimates",
    "The variances are taken at the estimates, which is reliable only on many units. With {units}, the FWER "
    "can be above α, most of all if groups are small or tails heavy.",
    caution=True,
)

# The moderated and adaptive statistics

ASSUMES_NORMAL = Wording(
    "assumes-normal",
    "The raw p-values of a moderated test rest on normal data, and so does any method that takes them at "
    "face value. The default method relabels the data instead.",
    caution=True,
)
RANK_EVIDENCE = Wording(
    "rank-evidence",
    "Where the evidence is 'rank', the test found that values tend to be higher in one group, and not that "
    "the means differ. For two groups, report chance_higher, which says how often. Any estimate and interval "
    "are the mean's, which may be in doubt or even point the other way.",
)
