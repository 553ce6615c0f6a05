"""The words of this package's notes. The hypotheses are the sets, and not their members."""

from mtframe.extend import Wording

UNKNOWN_MEMBERS = Wording("unknown-members", "Left out of their sets (not among the outcomes): {members}.")
UNTESTED_MEMBERS = Wording("untested-members", "Left out of their sets (not tested): {members}.")
EMPTY_SETS = Wording("not-tested", "Not tested (no member left): {hypotheses}.")
IN_NO_SET = Wording("in-no-set", "In no set: {members}.")
