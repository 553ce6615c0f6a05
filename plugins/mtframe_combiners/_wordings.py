"""The words of this package's notes. The hypotheses are the sets, and not their members."""

from mtframe.extend import Wording

UNKNOWN_MEMBERS = Wording("unknown-members", "Left out of their sets (not among the outcomes): {members}.")
UNTESTED_MEMBERS = Wording("untested-members", "Left out of their sets (not tested): {members}.")
EMPTY_SETS = Wording("not-tested", "Not tested (no member left): {hypotheses}.")
IN_NO_SET = Wording("in-no-set", "In no set: {members}.")
OTHER_CASE = Wording(
    "members-in-other-case",
    "Matched to outcomes that differ in case or surrounding spaces: {members}. If the sets are those of "
    "another species, the same symbol need not be the same gene.",
)
DESCRIBED_BY_OUTCOMES = Wording(
    "description-is-an-outcome",
    "A GMT line's second cell is a description, but it names an outcome in {hypotheses}. That outcome is "
    "left out of the set.",
    remedy="If the file has no descriptions, give descriptions=False.",
)
REPEATED_SETS = Wording("repeated-sets", "Listed more than once, and tested once: {hypotheses}.")
WEIGHTS_IGNORED = Wording(
    "member-weights-ignored", "The file gives each member a weight after a comma. The weights are ignored."
)
