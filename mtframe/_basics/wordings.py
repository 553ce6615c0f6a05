"""The words of every note that the core makes on an analysis. A step supplies only the facts.

Those of reading a file are in `_reading/wordings.py`, and each package of plugins has its own.
"""

from mtframe._basics.notes import Wording

# Plugins' names

OVERRULED = Wording(
    "package-plugin",
    "{name} means the {kind} {full_name}, from an installed package. For the built-in of that name, write "
    "mtframe:{name}.",
)

# Columns

COLUMNS_LEFT_OUT = Wording("columns-left-out", "Left out ({reason}): {columns}.")
CONVERTED = Wording("converted", "Read {how}: {hypotheses}.")
ROLE_FROM_TEXT = Wording(
    "role-from-text",
    "Read as numbers, though given as text: {columns}. To adjust for a factor, make it categorical or pass "
    "it as strata.",
)
CODES_AS_A_SLOPE = Wording(
    "codes-as-a-slope",
    "Hold a few whole numbers, and were each given one slope: {columns}. If those are codes, as of sites, "
    "make the column categorical or pass it as the group or strata.",
)
COVARIATES_MATCHED = Wording("covariates-matched", "The covariates {pattern!r} are {count:,}: {columns}.")
ROLE_BY_POSITION = Wording(
    "role-by-position",
    "The index of {column!r} shares no label with the table's, so their rows were matched by position. If "
    "they are in different orders, the result is wrong. Give both the same labels, or pass an array.",
    caution=True,
)
UNEVEN_DEPTH = Wording(
    "uneven-depth",
    "The outcomes look like raw counts, and the rows' totals differ with {column}, by a factor of about "
    "{ratio:.2f}. If that comes from the depth of sequencing, it makes every outcome differ. Normalise each "
    "row first, as to the logarithm of counts per million.",
    caution=True,
)
LONG_IDENTIFIERS = Wording(
    "long-identifiers",
    "{column!r} holds floats too long to keep every digit, so different identifiers may have merged. Read "
    "it as text, or as pandas' Int64.",
    caution=True,
)
NAMED_LIKE_A_ROLE = Wording(
    "named-like-a-role", "Has a role's name, but was tested: {hypotheses}. To leave it out, use exclude."
)
LIKE_AN_ID = Wording(
    "like-an-id", "Looks like an ID, but was tested: {hypotheses}. To leave it out, use exclude."
)
SHARED_NAME = Wording("shared-name", "Several columns share a name, and each was tested: {hypotheses}.")
CONSTANT_COVARIATES = Wording("constant-covariates", "Not adjusted for (constant): {columns}.")
SIMILAR_GROUPS = Wording(
    "similar-groups", "Groups that differ only in case or spacing were kept apart: {levels}."
)
CONTRAST_ORDER = Wording("contrast-order", "The weights follow the levels in alphabetical order: {weights}.")

# Rows and gaps

ROWS_LEFT_OUT = Wording("rows-left-out", "Left out {count:,} row(s) with no value for {column}.")
CARRIED = Wording(
    "carried-within-clusters",
    "Given on one row of each {cluster}, and taken to hold for its other rows too: {columns}.",
)
SUBJECTS_ROWS_LOST = Wording(
    "subjects-rows-lost",
    "{count:,} of the {total:,} rows were left out for want of {column}, though other rows of the same "
    "{subject} have it. If it describes the {subject}, copy it to all its rows, and give {subject} as the "
    "cluster.",
    caution=True,
)
PAIRS_LEFT_OUT = Wording("pairs-left-out", "Left out {count:,} incomplete pair(s).")
GAPS = Wording("gaps", "Have missing values, and were each tested on the rows they have: {hypotheses}.")
UNEVEN_GAPS = Wording(
    "uneven-gaps",
    "Gaps differ much between the groups for {hypotheses} ({example}). The tests compare the rows that are "
    "left, and hold if gaps are unrelated to the values. If they may be related, adjust for what predicts "
    "them.",
    caution=True,
)
NOT_TESTED = Wording("not-tested", "Not tested ({reason}): {hypotheses}.")
PART_NOT_TESTED = Wording("not-tested", "Not tested: {reason}")
NO_PVALUE = Wording("not-tested", "Not tested (no p-value), and not counted: {hypotheses}.")

# Endpoints

ENDPOINT_ROWS_LEFT_OUT = Wording(
    "endpoint-rows-left-out", "Left {count:,} row(s) with no value for {column} out of {hypotheses} alone."
)
BETTER_GROUP = Wording(
    "better-group",
    "The one-sided endpoints ask whether {second} does better than {first}. For the reverse, give "
    "reference={second!r}.",
)
NAMED_LIKE_CENSORING = Wording(
    "named-like-censoring",
    "In {column}, 1 was taken for an event and 0 for a censored time: {hypotheses}. If 1 marks censoring, as "
    "its name suggests, the result is wrong; give a column with 1 and 0 exchanged.",
    caution=True,
)
TIED_TIMES = Wording(
    "tied-times",
    "Many events share a few times in {hypotheses}. That pulls the hazard ratio towards 1, so "
    "non-inferiority is declared too often, most of all in a large study. Use finer times, or test the share "
    "of events by a fixed visit as a binary endpoint.",
    caution=True,
)

# Dependent rows

REPEATED_SUBJECTS = Wording(
    "repeated-subjects",
    "Several rows belong to the same {column}, and were taken to be independent. Give --cluster {column}, "
    "or --strata {column} to compare its own rows (in Python, cluster= or strata=).",
    caution=True,
)
LONG_LAYOUT = Wording(
    "repeated-subjects",
    "The same {column} recurs in the subgroups, which by takes to be independent. If {by} names what was "
    "measured, give each its own column (--long {long}), which uses the correlation and can find far more. "
    "Otherwise add --cluster {column} (in Python, cluster=).",
    caution=True,
)
CLUSTERS_SPAN_STRATA = Wording(
    "clusters-span-strata",
    "The same {cluster} recurs in several {strata}, so there are only {count:,} clusters. If they are "
    "numbered afresh in each {strata}, give each a label of its own.",
)
AUTOCORRELATION = Wording(
    "autocorrelation",
    "The residuals of neighbouring rows are correlated (up to {rho:.2g}). If the rows are in order of time, "
    "or come in batches, the error rate can be far above α: declare time or cluster. If they are only "
    "sorted by an outcome, the result holds.",
    caution=True,
)
SHORT_SERIES = Wording(
    "short-series",
    "The series is short for its serial dependence (autocorrelation about {rho:.2g}), so its {blocks} "
    "blocks are not quite independent, and the error rate may be above α. It holds as the series grows. Use "
    "a longer series, or adjust for what carries over, such as a trend, the season or the last value.",
    caution=True,
)
UNDECLARED_PANEL = Wording(
    "undeclared-panel",
    "Periods hold several rows each. If the same firms, people or places recur, as in a panel, the error "
    "rate can be far above α: declare them as the cluster, beside time.",
    caution=True,
)

# Randomisation

_SHOWS = "A rejection shows that {group} changes that outcome for at least some of those studied."
RANDOMIZED = Wording("randomized", f"Randomised, so raw p-values are counted in the relabellings. {_SHOWS}")
EXACT = Wording(
    "exact", f"Randomised, so the test is exact. {_SHOWS} Raw p-values are counted in the relabellings too."
)
ADJUSTMENT_ASSUMES_MORE = Wording(
    "randomized",
    "Randomised, so raw p-values are counted in the relabellings. Their adjustment by {method} rests on "
    f"that method's own assumptions. {_SHOWS}",
)
_NOT_EXACT = "Randomised, but the test is not exact: {}. So the usual samplers and safeguards stay."
SEVERAL_ARMS = Wording(
    "not-exact",
    _NOT_EXACT.format(
        "with contrasts among several arms, an effect in one disturbs the relabelling of the others"
    ),
)
MARGINS = Wording(
    "not-exact",
    _NOT_EXACT.format(
        "a margin, as of {hypotheses}, allows an effect, and relabelling is exact only for none"
    ),
)
GAPS_BY_ARM = Wording(
    "not-exact",
    _NOT_EXACT.format("the gaps in {hypotheses} differ between the arms, which may be the treatment's doing"),
)
COSTLY_SAFEGUARDS = Wording(
    "costly-safeguards",
    "Relabelling alone would also reject {hypotheses}, but it is exact only if {group} was assigned at "
    "random. If it was, say so with randomized=True (--randomized).",
)
COARSE_PVALUES = Wording(
    "coarse-pvalues",
    "The counted p-values cannot go below {least:.2g}, which is too coarse for this method to judge {m:,} "
    "hypotheses. Use the default estimator, which compares the statistics, or more resamples.",
    caution=True,
)

# The threshold

FWER_ABOVE_ALPHA = Wording(
    "rate-above-alpha",
    "This threshold rejects something in {rate:.1%} of the {sampler} null draws, clearly above "
    "α = {alpha:g}.",
    caution=True,
)
RATE_ABOVE_ALPHA = Wording(
    "rate-above-alpha",
    "The {sampler} null draws put {phrase} at {rate:.1%}, clearly above α = {alpha:g}.",
    caution=True,
)
_REFUTED = (
    "The {sampler} null draws refute the curve of {estimator}. At the level {level:.2g} it puts the FWER at "
    "{fitted:.2g}, and they at {counted:.2g}. "
)
CURVE_TOO_LOW = Wording(
    "curve-too-low", _REFUTED + "Adjusted p-values of about that size are too small.", caution=True
)
CURVE_TOO_HIGH = Wording("curve-too-high", _REFUTED + "That errs on the safe side, but costs power.")
SMALL_PVALUES = Wording(
    "small-pvalues",
    "The raw p-values are too small: in the {sampler} null draws they reach {level:.2g} {inflation:.1f} "
    "times as often as they should. A method that takes them at face value errs more often than α.",
    caution=True,
)
FELL_BACK = Wording(
    "fell-back",
    "The curve of {estimator} runs out of digits or draws before it reaches α, so the threshold comes from "
    "a cautious bound such as Bonferroni's, and not from the model. The error rate holds, but the gain from "
    "the dependence may be lost.",
)
TOO_FEW_RELABELLINGS = Wording(
    "too-few-draws",
    "The {n_draws:,} {sampler} relabellings that exist are too few to reject anything.",
    caution=True,
)
TOO_FEW_DRAWS = Wording(
    "too-few-draws",
    "The {n_draws:,} {sampler} null draws are too few to reject anything. Use more.",
    caution=True,
)
ZERO_PVALUES = Wording(
    "zero-pvalues",
    "Nothing can be rejected: more than α of the {sampler} null draws have a p-value of 0.",
    caution=True,
)
DOMINANT = Wording(
    "dominant-hypothesis",
    "One hypothesis dominates the null maximum: {hypotheses} passes Bonferroni's threshold in {share:.0%} "
    "of the null draws. The error rate still holds, but the others lose power. Leave it out of this family.",
    caution=True,
)
BORDERLINE = Wording(
    "borderline",
    "Within Monte Carlo error (±{error:.2g}) of α, so other draws could change the decision: {hypotheses}. "
    "More resamples would narrow it; n_resamples='auto' draws until it is settled.",
    caution=True,
)
UNDECIDED = Wording(
    "undecided",
    "Still too close to α to call after {n_draws:,} draws, so another seed could change the decision: "
    "{hypotheses}.",
    caution=True,
)
NOT_NORMAL = Wording(
    "not-normal",
    "Too few rows or events, or too much skew, for the normal law to be safe: {hypotheses}. The error rate "
    "may be above α. Leave the sampler out, to resample instead.",
    caution=True,
)
# Said before the run, and no note of its result.
LONG_RUN = "Resampling {units:,} units will take a while, and these estimates are as good as normal."
ESTIMATOR_UNUSED = Wording(
    "estimator-unused",
    "This calibrator counts the null p-values itself; {estimator} shapes only the intervals.",
)

BEYOND_THE_DRAWS = Wording(
    "beyond-the-draws",
    "{n_draws:,} null draws cannot show an FWER of {alpha:g}, so the threshold is an extrapolation by "
    "{estimator} that nothing has checked.",
    caution=True,
)
TAKEN_AS_ONE_SIDED = Wording(
    "taken-as-one-sided", "It needs the statistics' signs, so the p-values were taken to be one-sided."
)
EXCHANGEABILITY_UNTESTED = Wording(
    "exchangeability-untested",
    "Exchangeability is judged by comparing pairs of hypotheses, so it takes at least three.",
)

# The intervals

_HOLDS_THE_NULL = (
    "Rejected, although the interval contains {{null:g}}: {{hypotheses}}. The intervals must all cover their "
    "effects at once, while {}{{further}}."
)
STEPPED_PAST_INTERVAL = Wording(
    "interval-disagrees",
    _HOLDS_THE_NULL.format("the test need allow only for the hypotheses that it has not yet rejected"),
)
PLANNED_PAST_INTERVAL = Wording(
    "interval-disagrees", _HOLDS_THE_NULL.format("the plan lets the test spend more of α on it")
)
NOT_ONLY_MEANS = ", and can detect other changes than one in the mean"
OPPOSITE_DIRECTIONS = Wording(
    "opposite-directions",
    "The rejection points one way and the estimate the other for {hypotheses}. The sign of the statistic "
    "says which way the test found, so do not report the estimate as a significant change.",
    caution=True,
)
UNEVEN_STRATA = Wording(
    "uneven-strata",
    "The groups' shares differ between the strata. So an estimate averages the strata's effects with most "
    "weight on the balanced ones, by rows × share × (1 − share). If those effects differ, it is not the "
    "average effect over all rows.",
)
UNORDERED_INTERVALS = Wording(
    "unordered-intervals",
    "The intervals are the single-step ones of the whole family. They ignore the order of the tests, so they "
    "can disagree with the decisions.",
)
UNWEIGHTED_INTERVALS = Wording(
    "unweighted-intervals",
    "The intervals ignore the weights, which {estimator} cannot take. The test uses them.",
)

# For each wording, the troubles on which packages may add a sentence through the hook `mtframe_advice`.
TROUBLES: dict[Wording | None, tuple[str, ...]] = {
    FWER_ABOVE_ALPHA: ("rate above alpha", "fwer above alpha"),
    RATE_ABOVE_ALPHA: ("rate above alpha",),
    SMALL_PVALUES: ("small p-values",),
    DOMINANT: ("dominant hypothesis",),
}
