"""The words of every note of this package. The code supplies only the facts."""

from mtframe.extend import Wording

EXTREME_CELLS = Wording(
    "extreme-cell",
    "A few extreme cells outweigh all the other values of {hypotheses}. Look for a slip or a code for a "
    "missing value. They decide that mean, but do not cost the other outcomes their power.",
    caution=True,
)

# Few units

TINY_GROUP = Wording(
    "tiny-group",
    "One group has only {smallest} units against another's {largest:,}. If it is also the more variable, "
    "resampling can err more often than α. The default statistic, with no sampler named, allows for that.",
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
