"""The core's numbers that decide results: a p-value, decision, interval or verdict, or a note or refusal.

Each has its reason, and then what supports its value. "A judgement" means that nothing here compares it with
other values; a study named after that only measures the rule as it stands. Settings for speed, memory, layout
and file formats, guards against rounding, and the defaults of arguments are beside their code.
"""

# Reading the table

# Text with more readable amounts than this is a damaged column, not doses such as 5% and 10%. A judgement.
MOST_AMOUNTS_AS_LEVELS = 8
# In words up to this long every character counts, so "Arm A" is no mistyped "Arm B". A judgement.
LONGEST_CODE_IN_A_LABEL = 3
# Shorter labels that are one character apart are distinct, and not mistyped. A judgement.
SHORTEST_LABEL_WITH_A_SLIP = 4
# The first dates suggest the formats that are then tried on all. A judgement.
DATES_TO_GUESS_A_FORMAT = 3
# Shorter names in capitals that end in ID are often genes, such as BID and PPID. A judgement.
SHORTEST_ID_IN_CAPITALS = 6

# Raw counts

# Fewer whole-number outcomes are more likely a trial's than the genes or taxa of a sample. A judgement.
FEWEST_COUNTED_FEATURES = 30
# Common features (95th percentile) outnumber rare ones (5th) by this factor, unlike ratings. A judgement.
LEAST_SPREAD_OF_ABUNDANCE = 10
# Totals are taken over at most this many evenly spaced outcomes, which depth moves alike. A judgement.
COUNTS_EXAMINED = 5000
# Totals are uneven if the tested term moves them by this factor; less hides in the noise. A judgement.
UNEVEN_DEPTH_RATIO = 1.05

# Requests that are refused for their size

# Each contrast fits a model of all the groups, so more take many minutes. All pairs of 45 fit. A judgement.
MOST_CONTRASTS = 1000
# Each term in each subgroup is prepared on its own, and this many take at least half a minute. A judgement.
MOST_PARTS = 10_000
# More subgroups that are too small to test mean that `by` names an identifier. A judgement.
MOST_TINY_SUBGROUPS = 100
# Brackets or tables nest at most this deep: far above any real option, and far below Python's stack.
DEEPEST_NESTING = 30

# Ties in 32-bit data

# Values that never use these last bits of a 32-bit float are exact fractions, not rounded ones. A judgement.
LAST_BITS_OF_A_SINGLE = 0b1111
# So are values whose range spans fewer 32-bit steps than this. A judgement.
FEWEST_STEPS_OF_A_SINGLE = 1000
# Statistics tie within this many times the rounding error of a sum. A judgement.
ROUNDING_ERRORS_IN_A_TIE = 8
# That error grows as the root of the rows, up to this many. A judgement.
MOST_ROUNDING_ERRORS_ADDED = 100
# Statistics further apart than this never tie, however coarse the data. A judgement.
WIDEST_TIE = 0.01

# Gaps

# Gaps are uneven if the groups' shares of them differ by this much; less is common and mild. A judgement.
UNEVEN_GAP_SHARE = 0.15
# They must also differ beyond chance, at this level over all the outcomes. The conventional level.
UNEVEN_GAP_LEVEL = 0.05

# Rows of one subject

# Fewer distinct values are more likely a factor's levels than subjects. A judgement.
FEWEST_SUBJECTS = 6
# A table is long if this share of all pairs of a sample and an assay have a row. A judgement.
LEAST_FILLED_LONG_TABLE = 0.6
# A long table's ID is looked for in the first columns only, since pairs of them are tried. A judgement.
COLUMNS_SEARCHED_FOR_AN_ID = 50
# Losing this share of the rows for want of one value is more than a few slips. A judgement.
NOTABLE_SHARE_OF_ROWS_LOST = 0.25

# Time. The series of examples/studies.toml and examples/hard.toml measure these rules together.

# The fewest blocks whose sign patterns can show a two-sided p-value below 0.01: 2 / 256.
FEWEST_BLOCKS = 8
# Blocks of length L miss the share memory / L of the variance, which is made up for. Longer ones would need
# less of that, but leave fewer degrees of freedom. A judgement.
BLOCK_LENGTH_PER_MEMORY = 8
# Blocks have at least √n over this many periods, in case the memory was underestimated. A judgement.
ROOT_PERIODS_PER_BLOCK_LENGTH = 2
# A series is refused if its standard errors must be widened by more than this. A judgement.
MOST_WIDENING = 2.5
# The longest lag that is examined: a year of monthly data. A judgement.
MOST_LAGS = 12
# A series must be this many times as long as a lag to estimate it. A judgement.
PERIODS_PER_LAG = 4
# This quantile of the outcomes' autocorrelations sets the blocks; the largest is too noisy. A judgement.
AUTOCORRELATION_QUANTILE = 0.8
# So many standard errors are added to each autocorrelation. A judgement.
AUTOCORRELATION_ERRORS_ADDED = 0.5
# The cap on that autocorrelation, at which the memory is still finite. A judgement.
LARGEST_AUTOCORRELATION = 0.999
# The cap on ρ² in the standard error of a longer lag, which would else be unbounded. A judgement.
LARGEST_SQUARED_AUTOCORRELATION = 0.99
# An autocorrelation is clear beyond this many standard errors; several lags are tried. A judgement.
CLEAR_AUTOCORRELATION_Z = 3.0
# Serial dependence is judged from this many hypotheses, to bound the cost. A judgement.
HYPOTHESES_EXAMINED_OVER_TIME = 100
# On a tall table it is judged from fewer, with this many cells in all. A judgement.
CELLS_EXAMINED_OVER_TIME = 2**22
# If this share of the rows repeat a period, the table may be a panel. A judgement.
CROWDED_PERIOD_SHARE = 0.25
# Fewer periods give no usable variance between periods, and are refused. A judgement.
FEWEST_PERIODS_OF_A_PANEL = 5

# Statistics

# The resample that changes nothing is tried on this many hypotheses, at every use. A judgement.
HYPOTHESES_CHECKED_UNCHANGED = 8
# It must give the observed statistics within this error, which allows another formula. A judgement.
UNCHANGED_TOLERANCE = 1e-4
# Larger statistics have too few correct digits for that check. A judgement.
LARGEST_STATISTIC_CHECKED = 1e4
# Scores with no known law become levels through Student's t, whose tails never underflow. A judgement.
DF_WITHOUT_A_LAW = 30.0
# Up to this many hypotheses × draws, a randomised study counts raw p-values in every draw. A judgement.
MOST_CELLS_COUNTED_IN_FULL = 2**24
# Beyond it, a count stops here. Any number is valid (Besag and Clifford, 1991); the error is 1/√50, or 14%.
EXCEEDANCES_TO_STOP_COUNTING = 50
# The counts are looked at after each batch of this many draws. A judgement.
DRAWS_BETWEEN_STOPS = 128

# Endpoints. examples/real/endpoints.py measures these together.

# With so many events expected in the smallest group, their t is nearly normal. A judgement.
EVENTS_FOR_A_NORMAL_T = 30
# A margin on a time is refused if so many of those at risk share an event's time. A judgement.
MOST_TIED_SHARE = 0.15
# A hazard ratio beyond e to this power, or a multiplier beyond its sinh, counts as infinite. A judgement.
FARTHEST_POSITION = 16

# Scales

# One outcome with fewer units switches the family from max-t to min-p: its t has heavy tails. A judgement.
FEWEST_UNITS_FOR_MAX_T = 40
# It must also have under this share of the most units, since equally heavy tails are fair. A judgement.
COMPARABLE_SHARE_OF_UNITS = 0.6
# Unlike scores are matched at this tail area: near the thresholds, yet reached by the draws. A judgement.
MATCHED_TAIL = 0.01
# A score's quantile there is kept above this, so that a nearly constant one is not magnified. A judgement.
LEAST_TAIL_QUANTILE = 0.5
# It is kept below this, so that a few infinite draws do not silence a hypothesis. A judgement.
MOST_TAIL_QUANTILE = 20.0
# A p-value is capped here before it becomes a normal score, since 1 would give −∞. A judgement.
LARGEST_PVALUE_SCORED = 1 - 1e-3
# Beyond this many comparisons, Kendall's τ uses only some pairs of draws. It stays unbiased. A judgement.
MOST_KENDALL_COMPARISONS = 2**31

# Sets and regions. examples/combiners.toml measures the error rate of sets on this scale.

# A member with fewer degrees of freedom has heavy tails, so its score is restated. A judgement.
FEW_MEMBER_DF = 10
# It must also have under this share of the most that any member has. A judgement.
COMPARABLE_SHARE_OF_DF = 0.4
# Up to this many sets × draws, all the draws set the sets' scale. A judgement.
MOST_CELLS_FOR_THE_SCALE = 2**22
# Beyond it, at most this many do, of which 10 reach the matched tail. A judgement.
MOST_DRAWS_FOR_THE_SCALE = 1000
# However many sets there are, at least this many do, of which 2 reach it. A judgement.
FEWEST_DRAWS_FOR_THE_SCALE = 200
# This quantile first gives a set's scores about a z's size; the matched tail then refines it. A judgement.
BULK_QUANTILE = 0.9
# Above this z the scale is logarithmic, so that no tail area underflows. The order is kept. A judgement.
SCALE_STRAIGHT_UP_TO = 10.0

# Curves from a plugin's functions

# A copula's function is trusted while it is right within this share, as a simulated one is. A judgement.
CDF_TOLERANCE = 0.03
# It is tried at this many powers of ¼, down to 1.5e-8, where 1 − level keeps half its digits. A judgement.
CDF_LEVELS_TRIED = 13
# Only this many of its margins are tried, since each call may be slow. A judgement.
CDF_MARGINS_TRIED = 3
# A generator is trusted while ψ undoes φ within this relative error. A judgement.
GENERATOR_TOLERANCE = 1e-6
# It is tried at this many powers of ½, down to 7e-9, where 1 − level keeps half its digits. A judgement.
GENERATOR_LEVELS_TRIED = 27
# A convex φ at least halves when the level does. It may miss that by this share. A judgement.
GENERATOR_CONVEXITY_SLACK = 1e-3

# Calibration

# Intervals need one quantile of the null maximum, and this many draws should lie beyond it. A judgement.
DRAWS_BEYOND_INTERVAL_THRESHOLD = 50
# A calibrator has one threshold if its decisions turn within this factor of its level. A judgement.
THRESHOLD_MARGIN = 1.02

# diagnose. examples/diagnosis/rates.py measures its false alarms and power.

# With fewer draws, its tests could find nothing. A judgement.
DIAGNOSIS_FEWEST_DRAWS = 20
# Resamples for each of its tests, so that a p-value near 0.05 has an error of 0.01. A judgement.
DIAGNOSIS_RESAMPLES = 499
# The margins are tested at these levels, which crowd where thresholds lie. A judgement.
UNIFORM_LEVELS = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95)
# All hypotheses are pooled only where each expects this many p-values on either side. A judgement.
UNIFORM_FEWEST_EXPECTED = 5
# Exchangeability is tested on at most this many draws × hypotheses, to bound the time. A judgement.
EXCHANGEABLE_CELLS = 200_000
# Draws are left out first, but not below this many. A judgement.
EXCHANGEABLE_FEWEST_DRAWS = 200

# The audit, and notes on the draws

# The audit's interval misses the rate with this chance. The conventional 95%.
AUDIT_MISS = 0.05
# Other rates than the FWER are audited on this many draws, for an error of 0.005 at 0.05. A judgement.
AUDIT_DRAWS = 2048
# Draws refute a curve only if it is off by more than this factor, since no model is exact. A judgement.
MISFIT_TOLERATED = 1.1
# That must be significant at this level, at one of some twenty places. A judgement.
MISFIT_LEVEL = 1e-4
# Where both curves lie above this FWER, a misfit changes no decision. A judgement.
MISFIT_MOST_FWER = 0.5
# Real effects can raise an audit's alarm if the real assignment is this share of all. A judgement: α / 50.
AUDIT_REAL_ASSIGNMENT = 0.001
# Raw p-values are audited on enough draws that this many would reach α/m if accurate. A judgement.
PVALUE_AUDIT_EXPECTED = 200
# They are too small only beyond this multiple of what is due; most laws are approximate. A judgement.
PVALUE_AUDIT_TOLERATED = 1.1
# That excess must be significant at this level. A judgement.
PVALUE_AUDIT_LEVEL = 0.01
# An adjusted p-value within this many Monte Carlo errors of α is borderline. The conventional 95%.
BORDERLINE_STANDARD_ERRORS = 2
# A dominant hypothesis is sought only if the threshold is under this share of Bonferroni's. A judgement.
SUSPICIOUSLY_STRICT = 0.5
# It is sought in enough draws that this many p-values should pass Bonferroni's threshold. A judgement.
DOMINANCE_EXPECTED = 40
# It must pass that threshold at least this often, so that chance does not name it. A judgement.
DOMINANCE_FEWEST = 8
# It must pass it in one of this many draws in which any hypothesis does. A judgement.
DOMINANCE_ONE_IN = 2
# It must pass it this many times as often as the others do on average. A judgement.
DOMINANCE_RATIO = 5
# Counted p-values are too coarse if the least possible one reaches this share of α/m. A judgement.
COARSE_SHARE_OF_THRESHOLD = 0.2

# Comparisons

# A rate is flagged at this one-sided level, which is strict since every row is tested. A judgement.
FLAG_LEVEL = 0.005
# A realised FWER is so precise that 0.05001 differs from 0.05, so this multiple of α passes. A judgement.
NEGLIGIBLE_EXCESS = 1.01
# Methods tie within this many standard errors, which error bars show too. The conventional 95%.
COMPARISON_Z = 1.96
# A realised FWER contradicts the measured one at this two-sided level; every row is tested. A judgement.
CONTRADICTION_LEVEL = 1e-4
# A note says if a curve fell back on a bound in over this share of the replications. A judgement.
FELL_BACK_OFTEN = 0.05
# The error of a fitted diagonal is averaged over at most this many inner points. A judgement.
DIAGONAL_POINTS = 100
# To check stored records, one in this many of a chunk's replications is run again. A judgement.
REPLAYED_ONE_IN = 20
# At least this many of each chunk are. A judgement.
FEWEST_REPLAYED = 2

# The contract. tests/contracts shows that the built-ins pass at these values, and that wrong plugins fail.

# Every rate is tried at this α. The conventional level.
CONTRACT_ALPHA = 0.05
# An attribute this similar to an optional one, by difflib's ratio, is taken to be misspelt. A judgement.
MISSPELT_SIMILARITY = 0.85
# A false null's p-value is a uniform one times this, so that it is nearly always rejected. A judgement.
FALSE_NULL_FACTOR = 1e-4
# Null draws for each simulated table. With the data they are 40, so α is exactly two of them.
DRAWS_PER_NULL_TABLE = 39

# The contract: trials of what a plugin claims

# The numbers of samples at which a trial may stop. A judgement.
TRIAL_LOOKS = (25, 50, 100, 150, 225, 350, 500, 800)
# A trial that runs out of time is judged only if it has this many samples. A judgement.
TRIAL_FEWEST_SAMPLES = 3
# All trials together get this long, so that a whole check takes under a minute. A judgement.
TRIAL_SECONDS = 35
# A trial fails at this one-sided level. A right plugin must pass about a hundred of them. A judgement.
TRIAL_FAILING_LEVEL = 5e-5
# It passes early once its rate is this many standard errors below one of the next two. A judgement.
TRIAL_ERRORS_TO_PASS = 2
# The multiple of α that is low enough where a true curve gives the rate. A judgement.
ENOUGH_IF_REALISED = 1.05
# The same where errors are counted, which is far noisier. A judgement.
ENOUGH_IF_COUNTED = 1.3
# Where they are counted, one sample is the mean of this many studies. A judgement.
STUDIES_PER_SAMPLE = 20
# Each Archimedean family is tried at these values of Kendall's τ, from weak to nearly total. A judgement.
CLAIM_TAUS = (0.15, 0.5, 0.8, 0.95)
# Each law is tried on a family of a trial's size. A judgement.
CLAIM_FEW_TESTS = 6
# It is also tried on a larger one, where a wrong tail shows more. A judgement.
CLAIM_MANY_TESTS = 50
# An estimator gets this few draws, which shows a bias of small samples. A judgement.
CLAIM_FEW_DRAWS = 100
# It also gets this many, which shows a bias of its model. A judgement.
CLAIM_MANY_DRAWS = 1000
# A calibrator gets this many. With the data they are 200, so α is exactly ten of them.
CLAIM_CALIBRATOR_DRAWS = 199
# Stepping down is tried on a family of this size. A judgement.
CLAIM_TESTS_STEPPED_DOWN = 20
# One in this many of them remains. A judgement.
CLAIM_ONE_REMAINS_IN = 5
# The relative standard error allowed for a true curve that is simulated for that subset. A judgement.
CLAIM_SUBSET_ERROR = 0.01

# The contract: each kind of plugin

# Null tables for each plain design of a statistic, for an error of 0.013 in its FWER. A judgement.
STATISTIC_TABLES = 300
# Null tables for each hard design, for an error of 0.018. A judgement.
STATISTIC_HARD_TABLES = 150
# Raw p-values may be approximations, so this multiple of α passes. A judgement.
STATISTIC_TOLERATED = 1.25
# A rate fails if it exceeds that at this one-sided level; many designs are tried. A judgement.
STATISTIC_FAILING_LEVEL = 0.001
# A sampler's margins are judged on this many draws, for an error of 0.008 at the median. A judgement.
SAMPLER_DRAWS = 4000
# They may be off by this much there, since resampled p-values are only nearly uniform. A judgement.
SAMPLER_MARGIN = 0.04
# Null tables for a combiner, for an error of 0.015 in its FWER. A judgement.
COMBINER_TABLES = 200
# It fails this many standard errors above α. A judgement.
COMBINER_STANDARD_ERRORS = 3.5
# On independent tests, an estimator's subsets must reach this share of their true curve. A judgement.
ESTIMATOR_LEAST_SUBSET_SHARE = 0.85
# Null draws that a calibrator gets beside the true curve. With the data, α is exactly 100 of them.
CALIBRATOR_DRAWS = 1999
# One that counts those draws has an error of a tenth of α, so this multiple of α passes. A judgement.
CALIBRATOR_TOLERATED = 1.25
# Studies behind each measure of another rate than the FWER, for an error of up to 0.007. A judgement.
CALIBRATOR_REPLICATIONS = 1000
# That rate fails this many standard errors above α. A judgement.
CALIBRATOR_STANDARD_ERRORS = 3
# A calibrator with its own order is probed at this many hypotheses, to bound the time. A judgement.
ORDER_HYPOTHESES_TRIED = 8
# Its FWER is worked out for this many random sets of true nulls. A judgement.
ORDER_NULL_SETS_TRIED = 16
# Studies behind each check of a scenario. A judgement.
SCENARIO_REPLICATIONS = 400
# Its true nulls may reach α this often: it catches a mislabelled effect, not a liberal test. A judgement.
SCENARIO_MOST_REJECTED = 2.5 * CONTRACT_ALPHA
# Its true curve is compared at these FWERs, since larger ones are measured more precisely. A judgement.
SCENARIO_FWERS_COMPARED = (CONTRACT_ALPHA, 0.2, 0.5)
# A subset's curve is compared in this many studies, to bound the time. A judgement.
SCENARIO_SUBSETS_COMPARED = 50
# The curve may be simulated or approximate, so it may be off by this factor. A judgement.
SCENARIO_TOLERATED = 1.03
# It fails if it is off by more at this one-sided level. A judgement.
SCENARIO_FAILING_LEVEL = 1e-4

# A statistic's own null scale. examples/real/unlike_outcomes.py measures both.

# A tail area is steady if so many draws lie in it. Beyond, noise in the count would cost power. A judgement.
OWN_SCALE_STEADY_COUNT = 8
# The map is linear between so many points in each tail. A judgement.
OWN_SCALE_KNOTS = 16

# A note says what an estimate averages once this share of the weight has moved between strata. A judgement.
UNEVEN_STRATA_WEIGHT = 0.05

# Given matrices

# Correlations may be this far from symmetric and possible, as those printed to three digits are. A judgement.
ROUNDING_OF_A_CORRELATION = 1e-3

# Planting an effect

# Values are shifted only if the chance of a tie is under this share of the effect in standard deviations.
# Derived: breaking those ties then adds under 4% to the effect on ranks of a normal outcome.
MOST_TIES_PER_EFFECT = 0.02
# An outcome that is never negative is multiplied if it is more skewed than this. A judgement.
SKEWNESS_OF_AN_AMOUNT = 1.0
# The search for a tilt ends at the sinh of this. Derived: one row in 10¹² then takes all the weight.
STEEPEST_TILT = 32.0

# Planning. examples/real/planning.py measures these together.

# A pilot needs so many rows. Derived: with fewer, the 90% range of a normal variance spans a factor of 3.
FEWEST_PILOT_ROWS = 20
# And so many clusters, if it has any. A judgement.
FEWEST_PILOT_CLUSTERS = 8
# Redrawing a stratum of k units loses 1/k of its variance, so strata need this many on average. A judgement.
FEWEST_PILOT_ROWS_PER_STRATUM = 8
# An outcome with an effect needs so many events in the pilot. A judgement.
FEWEST_PILOT_EVENTS = 3
# The rows of the table that stands for a normal law. Its means and correlations are exact. A judgement.
ROWS_OF_A_NORMAL_PILOT = 20_000
# A pilot is repeated to so many rows, to steady the variances of randomly planted effects. A judgement.
FEWEST_ROWS_PLANTED = 1000
# The fewest units that are planned for the control arm, since fewer allow no test. A judgement.
FEWEST_UNITS_PLANNED = 3
# And the most, which are beyond any study. A judgement.
LARGEST_PLAN = 10**10
# A simulated analysis has this many null draws beyond its threshold: 399 at α = 0.05. A judgement.
DRAWS_BEYOND_A_PLANS_THRESHOLD = 20
# The normal law replaces the simulation of rows from so many in all, if the next two allow. A judgement.
ROWS_WORTH_THE_NORMAL_LAW = 1500
# Each arm needs so many units for that. Derived: t then costs under 2% of them.
FEWEST_UNITS_FOR_THE_NORMAL_LAW = 100
# And each arm's mean a smaller skewness than this, which 100 rare events have. A judgement.
MOST_SKEWNESS_FOR_THE_NORMAL_LAW = 0.1
# Beyond so many rows it is used regardless, since simulating them would take many minutes. A judgement.
MOST_ROWS_SIMULATED = 20_000
# The share of the replications in each short round of the search. A judgement.
SEARCH_SHARE = 0.125
# The search ends within this distance in the logarithm of the size, and the curve does the rest. A judgement.
SEARCH_TOLERANCE = 0.25
# It gives up after so many rounds. A judgement.
SEARCH_ROUNDS = 8
# The share of the replications that measure the FWER: an error of 0.008 by default. A judgement.
NULL_SHARE = 0.5
# The redraws of the pilot that give the range of n, whose width then has an error of 9%. A judgement.
PILOT_REDRAWS = 60
# A larger pilot is redrawn at this size, and its spread rescaled. A judgement.
MOST_UNITS_REDRAWN = 2000
# The range reaches so many standard errors of the logarithm of n each way. A judgement.
RANGE_ERRORS = 1.8
# And upwards so many more, times the skewness of the pilot's means. A judgement.
RANGE_ERRORS_PER_SKEWNESS = 6
# A pilot is refused if its covariates leave less than this share of its degrees of freedom. A judgement.
LEAST_WORTH_OF_A_PILOT_UNIT = 0.5
# A pilot gets a caution if the mean of an outcome has this skewness, as with four rare events. A judgement.
PILOT_SKEWNESS_CAUTIONED = 0.5
# A plan says so if more than this share of its simulated studies got a caution. A judgement.
CAUTIONED_SHARE_NOTED = 0.2

# Drawing until every decision is settled

# The chance that some decision is wrongly called settled, over all rounds and hypotheses. A judgement.
AUTO_RISK = 0.001
# A statistic that is centred by its draws may be off by so many standard errors. A judgement.
ERRORS_OF_A_CENTRE = 3
# The first round has so many draws beyond its threshold: 999 at α = 0.05. A judgement.
AUTO_FIRST_BEYOND = 50
# The draws double in each of at most so many rounds, and so end at 127,999. A judgement.
AUTO_ROUNDS = 8
# They stop sooner if draws × hypotheses × rows would pass this, which takes about a minute. A judgement.
AUTO_MOST_CELLS = 5 * 10**10
# But not before they reach this, which is about the default. A judgement.
AUTO_FEWEST_AT_THE_LIMIT = 7999
# A short table costs about as much for each hypothesis as one of so many rows. A judgement.
AUTO_UNITS_OF_ANY_TABLE = 1000
