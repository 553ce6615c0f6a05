"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# Simulated tables

# Binary outcomes have this share of events: rare enough to be skewed. A judgement.
EVENT_RATE = 0.2
# Heavy tails are those of Student's t with the fewest whole degrees of freedom that give a variance.
HEAVY_TAIL_DF = 3
# A series drops this many first periods, so that it is nearly stationary. A judgement.
BURN_IN = 100
# Redrawing a smaller group repeats a few values, and a note says that this is harsh. A judgement.
FEWEST_ROWS_TO_REDRAW = 30
# An effect that tied values cannot have is cut to this share of the way to their end. A judgement.
NEARLY_THE_END = 0.99

# Normal and t statistics

# With this many, a replication takes over a second, so a comparison of more runs for hours. A judgement.
MOST_HYPOTHESES = 100_000
# A curve that is simulated from the whole correlation matrix costs the square of their number. A judgement.
MOST_HYPOTHESES_IN_A_MATRIX = 5000

# The user's own copula

# Its margins are checked in this many draws. A judgement.
MARGIN_DRAWS = 5000
# They are checked at these levels, in both tails and the middle. A judgement.
MARGIN_LEVELS = (0.01, 0.1, 0.5, 0.9, 0.99)
# It is refused if a count has a smaller chance, so that a true copula practically never is. A judgement.
MARGIN_REFUSING_LEVEL = 1e-9

# True curves that are simulated. docs/method.md gives the error of each.

# Draws behind the curve of normal statistics. They leave an error under 1% at α = 0.05 (docs/method.md).
NORMAL_DRAWS = 100_000
# Frailties behind a two-sided Archimedean curve. They leave an error under 1% there (docs/method.md).
FRAILTIES = 400_000
# The curve is averaged over this many of their quantiles. A judgement.
FRAILTY_NODES = 4000
# Any other law's curve comes from this many draws × hypotheses, to bound the time. A judgement.
CURVE_CELLS = 20_000_000
# It has at least this many draws, for a standard error of 1.4% at α = 0.05: √(0.95 / 5,000).
CURVE_FEWEST_DRAWS = 100_000
# It has at most this many, for one of 0.4%. A judgement.
CURVE_MOST_DRAWS = 1_000_000
# A subset's share of the FWER is steadier than a count, so it gets only this many cells. A judgement.
SUBSET_CELLS = 4_000_000
# It has at least this many draws, of which 1,000 err at α = 0.05. A judgement.
SUBSET_FEWEST_DRAWS = 20_000
# It has at most this many. A judgement.
SUBSET_MOST_DRAWS = 400_000
# A level that fewer draws reach has an error of over 10%, and is not counted. A judgement.
CURVE_FEWEST_EVENTS = 100
# A curve is tabulated from where Bonferroni's bound gives this FWER, far below the usual α. A judgement.
LEAST_TABULATED_FWER = 1e-3
# That of t statistics is an integral, and so can reach this far. A judgement.
LEAST_INTEGRATED_FWER = 1e-10
