"""A result's notes in their final words. Only now is the method known, and all that the steps have found."""

from collections.abc import Hashable, Sequence

from mtframe._basics.notes import Note, Wording, merged, restated, reworded, wording_of
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.audit import PValueAudit
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.doubts import DOMINANT, FWER_ABOVE_ALPHA
from mtframe._calibrate.method import label, plugins_of
from mtframe._calibrate.rules import Rule
from mtframe._calibrate.rules.other_rate import RATE_ABOVE_ALPHA
from mtframe._plugins.registry import installed, on_names
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.checked import as_cautions
from mtframe._statistics.hypotheses import Hypotheses
from mtframe._study.randomization import ADJUSTMENT_ASSUMES_MORE, EXACT, RANDOMIZED

# Counted p-values are too coarse if the least possible one reaches this share of α/m. A judgement.
_COARSE_SHARE_OF_THRESHOLD = 0.2

_BELIED = 2  # the factor by which the family must raise a p-value for a caution. A judgement.

_COARSE_PVALUES = Wording(
    "coarse-pvalues",
    "The counted p-values cannot go below {least:.2g}, which is too coarse for this method to judge {m:,} "
    "hypotheses. Use the default estimator, which compares the statistics, or more resamples.",
    caution=True,
)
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
# For each wording, the troubles on which packages may add a sentence through the hook `mtframe_advice`.
TROUBLES: dict[Wording | None, tuple[str, ...]] = {
    FWER_ABOVE_ALPHA: ("rate above alpha", "fwer above alpha"),
    RATE_ABOVE_ALPHA: ("rate above alpha",),
    SMALL_PVALUES: ("small p-values",),
    SKEW_OF_THE_FAMILY: ("small p-values",),
    DOMINANT: ("dominant hypothesis",),
}


def final_notes(
    analysis: Analysis,
    tests: TestedFamily,
    rule: Rule,
    decision: Decision,
    on_the_decision: Sequence[Note],
    audits: Sequence[PValueAudit],
) -> tuple[Note, ...]:
    notes = [
        *tests.hypotheses.notes,
        *on_names(plugins_of(analysis.plugins)),
        *tests.cautions,
        *_on_raw_pvalues(tests, rule, decision),
        *on_the_decision,
        *_on_small_pvalues(audits),
        *_on_coarse_pvalues(tests, rule, analysis.alpha),
    ]
    worded = (_advised(_for_the_method(note, analysis, rule)) for note in merged(notes))
    return tuple(_on_the_results_labels(note, tests.hypotheses) for note in worded)


def _for_the_method(note: Note, analysis: Analysis, rule: Rule) -> Note:
    """Randomisation makes the raw p-values exact, but the test only if the method assumes nothing more."""
    if wording_of(note) is not RANDOMIZED:
        return note
    if rule.is_exact:
        return reworded(note, EXACT)
    return reworded(note, ADJUSTMENT_ASSUMES_MORE, method=label(analysis.method))


def _advised(note: Note) -> Note:
    troubles = TROUBLES.get(wording_of(note))
    return restated(note, installed().advised(note, *troubles)) if troubles else note


def _on_the_results_labels(note: Note, hypotheses: Hypotheses) -> Note:
    """An early step names outcomes. They may since have got several terms, or been combined into sets."""
    if not note.hypotheses:
        return note
    named: set[Hashable] = set(note.hypotheses)
    if named.issubset(hypotheses.labels):
        return note
    in_a_part = [label for label in hypotheses.labels_in_a_part for _ in hypotheses.parts]
    outcomes = hypotheses.components.get("outcome", in_a_part or hypotheses.labels)
    pairs = zip(hypotheses.labels, outcomes, strict=True)
    return restated(note, hypotheses=(own for own, outcome in pairs if own in named or outcome in named))


def _on_raw_pvalues(tests: TestedFamily, rule: Rule, decision: Decision) -> list[Note]:
    """For a method that takes them at face value: what they assume, and where the family belies them."""
    if not rule.scaling.trusted or tests.estimates is None:
        return []
    notes = as_cautions(tests.estimates.observed.caveat or [])
    for raised in (each.raised for each in rule.scaling.evidence if each.raised):
        belied = decision.reject & (raised.pvalues > _BELIED * rule.solver.pvalues)
        if (belied := belied & (raised.pvalues * len(belied) > rule.solver.alpha)).any():
            notes.append(SKEW_OF_THE_FAMILY(tests.labels_of(belied)))
    return notes


def _on_small_pvalues(audits: Sequence[PValueAudit]) -> list[Note]:
    worst = max((each for each in audits if each.too_small), key=lambda each: each.inflation, default=None)
    if worst is None:
        return []
    return [SMALL_PVALUES(sampler=worst.sampler, level=worst.level, inflation=worst.inflation)]


def _on_coarse_pvalues(tests: TestedFamily, rule: Rule, alpha: float) -> list[Note]:
    """A note if a method works on counted p-values that can hardly reach its threshold."""
    if not (tests.hypotheses.counted and rule.scaling.trusted):
        return []
    null, m = rule.scaling.trusted[0].null, len(tests.tested)
    least = float(null.chance(int(null.exact)))
    is_coarse = least * m >= _COARSE_SHARE_OF_THRESHOLD * alpha
    return [_COARSE_PVALUES(least=least, m=m)] if is_coarse else []
