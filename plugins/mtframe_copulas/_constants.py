"""The numbers that decide this package's results, each with its reason and what supports its value.

"A judgement" means that nothing here compares it with other values.
"""

# A Gaussian curve is simulated from this many draws × hypotheses, to bound its time. A judgement.
GAUSSIAN_CELLS = 10**7
# It has at least this many draws, for a relative error of 4% at α = 0.05. A judgement.
GAUSSIAN_FEWEST_DRAWS = 10_000
# It has at most this many, for one of 1%. A judgement.
GAUSSIAN_MOST_DRAWS = 200_000
