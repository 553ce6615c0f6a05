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
CODES_AS_LEVELS = Wording(
    "codes-as-levels",
    "Hold whole numbers that a slope clearly misfits, and were given a level for each: {columns}. To keep "
    "the slope, give accept='codes-as-a-slope'.",
)
COVARIATES_MATCHED = Wording("covariates-matched", "The covariates {pattern!r} are {count:,}: {columns}.")
ROLE_BY_POSITION = Wording(
    "role-by-position",
    "The index of {column!r} shares no label with the table's, so only position can match their rows.",
    remedy="Give both the same labels, or pass an array if the order is right.",
)
UNEVEN_DEPTH = Wording(
    "uneven-depth",
    "The outcomes look like raw counts, and the rows' totals differ with {column}, by a factor of about "
    "{ratio:.2f}. If that comes from the depth of sequencing, it makes every outcome differ.",
    remedy="Normalise each row first, as to the logarithm of counts per million.",
)
LONG_IDENTIFIERS = Wording(
    "long-identifiers",
    "{column!r} holds floats too long to keep every digit, so different identifiers may have merged.",
    remedy="Read it as text, or as pandas' Int64.",
)
MISSING_CODES = Wording(
    "missing-codes",
    "Values that look like codes for a missing one ({codes}) stand apart from the others in {hypotheses}.",
    remedy="Replace them by NaN, or give each as --na.",
)
BLANK_COUNTS = Wording(
    "blank-counts",
    "There are blanks but no zeros in {columns}, so a blank may mean 0, as after a left join.",
    remedy="If so, fill the blanks with 0. Otherwise their rows are left out.",
)
NAMED_LIKE_A_ROLE = Wording(
    "named-like-a-role", "Has a role's name, but was tested: {hypotheses}. To leave it out, use exclude."
)
LIKE_AN_ID = Wording(
    "like-an-id",
    "These columns number the rows, as an identifier does: {hypotheses}.",
    remedy="Leave them out with exclude, or name them in outcomes.",
)
SHARED_NAME = Wording("shared-name", "Several columns share a name, and each was tested: {hypotheses}.")
CONSTANT_COVARIATES = Wording("constant-covariates", "Not adjusted for (constant): {columns}.")

# Groups

SIMILAR_GROUPS = Wording(
    "similar-groups",
    "Some labels of {column!r} differ only in case or spacing: {levels}.",
    remedy="Spell each one way, or they are kept apart.",
)
NAMED_CONTROL = Wording(
    "named-control", "The control is {control}, by its name. For another, give reference."
)
UNKNOWN_CONTROL = Wording(
    "unknown-control",
    "The result depends on which group of {column!r} ({levels}) is the control, and only the alphabet makes "
    "that {first}.",
    remedy="Give the control as reference.",
)
CONTROL_NOT_FIRST = Wording(
    "unknown-control",
    "The order of {column!r} ({levels}) makes {first} the control, but the names suggest another.",
    remedy="Give the control as reference.",
)
UNKNOWN_FIRST_LEVEL = Wording(
    "unknown-control",
    "Each level of {column!r} is tested on one side against the first, which may not be the control.",
    remedy="Make it an ordered categorical with the control first, or give it as the group with a reference.",
)
CONTRAST_ORDER = Wording(
    "contrast-order",
    "A list of weights follows the levels of {column!r}, which are only in alphabetical order: {levels}.",
    remedy="Give the contrasts' weights by name, or make the group an ordered categorical.",
)
CONTRAST_ORDER_OF_PAIRS = Wording(
    "contrast-order",
    "Each pair of {column!r} is tested on one side, as the later minus the earlier of {levels}.",
    remedy="Give the contrasts' weights by name, or make the group a categorical with the control first.",
)

# Rows and gaps

ROWS_LEFT_OUT = Wording("rows-left-out", "Left out {count:,} row(s) with no value for {column}.")
CARRIED = Wording(
    "carried-within-clusters",
    "Given on one row of each {cluster}, and taken to hold for its other rows too: {columns}.",
)
SUBJECTS_ROWS_LOST = Wording(
    "subjects-rows-lost",
    "{count:,} of the {total:,} rows are lost for want of {column}, though other rows of the same {subject} "
    "have it.",
    remedy="If it describes the {subject}, copy it to all its rows, and give {subject} as the cluster.",
)
MANY_ROWS_LOST = Wording(
    "many-rows-lost",
    "{count:,} of the {total:,} rows are lost for want of a covariate, above all {column}. The result "
    "describes only the others.",
    remedy="If the groups were assigned at random, give it as the baseline of an Endpoint, which keeps those "
    "rows. Otherwise fill it in, or leave it out of the covariates.",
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
GROUPS_ABSENT = Wording(
    "groups-absent",
    "Have no value in {groups}, so only the others were compared: {hypotheses}. Each F is the one of all the "
    "groups that has the same p-value.",
)
NOT_TESTED = Wording("not-tested", "Not tested ({reason}): {hypotheses}.")
PART_NOT_TESTED = Wording("not-tested", "Not tested: {reason}")
ALREADY_ADJUSTED = Wording(
    "already-adjusted",
    "{column!r} is named as if its p-values were adjusted already.",
    remedy="Give the raw ones.",
)
NO_PVALUE = Wording("not-tested", "Not tested (no p-value), and not counted: {hypotheses}.")

# Endpoints

ENDPOINT_ROWS_LEFT_OUT = Wording(
    "endpoint-rows-left-out", "Left {count:,} row(s) with no value for {column} out of {hypotheses} alone."
)
_KEPT = "Kept the {count:,} row(s) of {hypotheses} that lack {column}, and adjusted for its being missing. "
BASELINE_INDICATOR = Wording("baseline-indicator", _KEPT + "That suits groups that were assigned at random.")
BASELINE_IN_DOUBT = Wording(
    "unbalanced-baseline",
    _KEPT + "It differs somewhat between the groups. Unless those were assigned at random (randomized=True), "
    "leave these rows out.",
    caution=True,
)
BASELINE_CONFOUNDS = Wording(
    "unbalanced-baseline",
    "{hypotheses} describes only the rows that have {column}, and {count:,} lack it. They cannot be "
    "adjusted, since it differs between the groups. If those were assigned at random, "
    "randomized=True keeps them.",
    caution=True,
)
BASELINE_ROWS_LOST = Wording(
    "many-rows-lost",
    "{count:,} rows lack {column}, and are lost to {hypotheses}. They cannot be adjusted, since that "
    "baseline differs between the groups.",
    remedy="Fill it in, or leave it out. If the groups were assigned at random, give randomized=True.",
)
NAMED_LIKE_CENSORING = Wording(
    "named-like-censoring",
    "{column!r} is given as the event of {hypotheses}, but its name suggests that 1 marks a censored time.",
    remedy="Check its codebook, since R's tables often have 1 for an event. If 1 is censored, give it as "
    "censored and not as event.",
)
NAMED_LIKE_AN_EVENT = Wording(
    "named-like-censoring",
    "{column!r} is given as the censoring of {hypotheses}, but its name suggests that 1 marks an event.",
    remedy="If so, give it as event and not as censored.",
)
CENSORED_TIMES = Wording(
    "censored-times",
    "{hypotheses} would be tested as plain means, but {column!r} seems to mark censored times.",
    remedy="State each time as Endpoint(time, censored=...) or Endpoint(time, event=...), or in --endpoints.",
)
BLANK_TIMES = Wording(
    "blank-times",
    "{hypotheses} is blank in {count:,} of the {total:,} rows that {kind}, and without those the hazard "
    "ratio is biased.",
    remedy="Give every row its time: that of the event, or else that of the last follow-up.",
)
BLANK_EVENTS = Wording(
    "blank-times",
    "{column!r} has one value and {count:,} blanks, so a blank may mean the other. Without those rows, the "
    "hazard ratio of {hypotheses} is biased.",
    remedy="Give every row a 0 or 1, and its time.",
)

# Dependent rows

_ALIKE = "Rows of the same {column} are alike (correlation up to {rho:.2g}), and so are not independent."
REPEATED_SUBJECTS = Wording(
    "repeated-subjects",
    _ALIKE,
    remedy="Give it as the cluster (--cluster), and as the strata too to compare only its own rows.",
)
UNDECLARED_PAIRS = Wording(
    "repeated-subjects", _ALIKE, remedy="Give it as the strata (--strata), or as the cluster."
)
ASSIGNED_TOGETHER = Wording(
    "repeated-subjects",
    "Several rows belong to the same {column}, and do not differ in what is tested, so they are no "
    "independent evidence.",
    remedy="Give it as the cluster (--cluster).",
)
POSSIBLE_CLUSTERS = Wording(
    "possible-dependence",
    "The table cannot show whether rows of the same {column} depend on each other. If it marks subjects, "
    "batches or the like, give it as the cluster.",
    caution=True,
)
_ALIKE_WITHIN = "Rows of the same {column} are alike within each group, but not across the groups."
_RELABEL = (
    "If it marks clusters that are numbered afresh in each group, give each a label of its own, and that as "
    "the cluster."
)
NUMBERED_AFRESH = Wording("repeated-subjects", _ALIKE_WITHIN, remedy=_RELABEL)
POSSIBLY_AFRESH = Wording("possible-dependence", f"{_ALIKE_WITHIN} {_RELABEL}", caution=True)
LONG_LAYOUT = Wording(
    "long-layout",
    "The same {column} recurs in the subgroups, whose correlation by does not use. If {by} names what was "
    "measured, give each its own column (--long {long}), which can find far more. Otherwise add --cluster "
    "{column} (in Python, cluster=).",
)
CLUSTERS_SPAN_STRATA = Wording(
    "clusters-span-strata",
    "The same {cluster} recurs in several {strata}, so there are only {count:,} clusters. If they are "
    "numbered afresh in each {strata}, give each a label of its own.",
)
AUTOCORRELATION = Wording(
    "autocorrelation",
    "Neighbouring rows are alike (correlation up to {rho:.2g}), and so may not be independent.",
    remedy="If they are in order of time, declare time. If they come in batches, declare cluster.",
)
POSSIBLE_AUTOCORRELATION = Wording(
    "possible-dependence",
    "Neighbouring rows are somewhat alike (correlation up to {rho:.2g}), which may be chance. If they are in "
    "order of time, declare time. If they come in batches, declare cluster.",
    caution=True,
)
TIED_TIMES = Wording(
    "tied-times",
    "Many events share a few times in {hypotheses}. That pulls the hazard ratio towards 1, so "
    "non-inferiority would be declared too often, most of all in a large study.",
    remedy="Use finer times, or test the share of events by a fixed visit as a binary endpoint.",
)
SHORT_SERIES = Wording(
    "short-series",
    "The series is too short for its serial dependence (autocorrelation about {rho:.2g}). It holds only a "
    "few independent stretches, so chance would often pass for an effect.",
    remedy="Use a longer series, test its changes, or adjust for a trend, the season or the last value.",
)
UNDECLARED_PANEL = Wording(
    "undeclared-panel",
    "Periods hold several rows each, which were taken to be of different firms, people or places. If the "
    "same ones recur, as in a panel, declare them as the cluster, beside time.",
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
_NOT_EXACT = "Randomised, but the test is not exact: {}. So the tests are the usual ones, by formula."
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
SKEW_OF_THE_FAMILY = Wording(
    "small-pvalues",
    "The raw p-values are too small for {hypotheses}: the outcomes together show more skew than each does "
    "alone. A method that takes them at face value can err more often than α.",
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
    SKEW_OF_THE_FAMILY: ("small p-values",),
    DOMINANT: ("dominant hypothesis",),
}
