"""The words of this package's notes."""

from mtframe.extend import Wording

LEFT_OUT = Wording("not-in-graph", "Left out of the graph, and so never rejected: {hypotheses}.")
OUT_OF_REACH = Wording("out-of-reach", "Out of reach of any share of α, and so never rejected: {hypotheses}.")
UNTESTED = Wording("untested-in-graph", "Not tested, and so passing on no share of α: {hypotheses}.")
WAITING = Wording(
    "waiting-for-untested",
    "Waiting for a hypothesis that was not tested, and so never rejected: {hypotheses}.",
)
UNUSED_ALPHA = Wording(
    "unused-alpha", "The graph's weights sum to {total:.12g}, so the rest of α is not used."
)
SHORTCUT = Wording(
    "graph-shortcut",
    "The graph has over {most} hypotheses, too many to test every subset. The Bonferroni shortcut is used, "
    "which gains nothing from their dependence.",
)
