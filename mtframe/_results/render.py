"""A result as text, HTML, CSV and JSON."""

import html
import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.notes import notes_as_json, printed
from mtframe._basics.types import FloatArray, IntArray
from mtframe._calibrate.audit import Audit, PValueAudit
from mtframe._calibrate.method import label
from mtframe._calibrate.rates import FDR, FWER, ErrorRate
from mtframe._plugins.spec import describe
from mtframe._results import text
from mtframe._results.details import CHANCE_HIGHER, explanation
from mtframe._results.findings import Findings, chances_of

ROWS_SHOWN = 30
_LONGEST_METHOD = 160


def verdict(result: Findings) -> str:
    return f"Rejected {result.reject.sum():,} of {np.isfinite(result.pvalues).sum():,} hypotheses"


def headline(result: Findings) -> list[str]:
    """What came of it, and what was tested."""
    tested, rate = result.pvalues[~np.isnan(result.pvalues)], ErrorRate.parse(result.error_rate)
    first = verdict(result)
    # Counted p-values that cannot reach Bonferroni's threshold would make those methods look worse.
    is_coarse = result.counted and any(
        len(tested) > result.alpha * (audit.n_draws + 1) for audit in result.audit
    )
    if len(tested) and not is_coarse:
        first += f"; {_classical_counts(np.sort(tested), result.alpha, rate)}"
    sentences = [first + "."]
    if result.false_bound is not None:
        sentences.append(bound_line(result, result.true_discoveries(), f"all {len(tested):,}"))
    if cautions := sum(note.caution for note in result.notes):
        sentences.append("See the caution." if cautions == 1 else f"See the {cautions} cautions.")
    return [" ".join(sentences), result.description]


def workings(result: Findings) -> list[str]:
    """By which method, and how that fares in the null draws."""
    rate = ErrorRate.parse(result.error_rate)
    method = f"Method: {method_text(result)} at α = {result.alpha:g}"
    if rate != FWER:
        method += f" for {rate.phrase}"
    if result.weights is not None:
        method += ", weighted"
    if result.audit or result.pvalue_audit:
        method += f", seed {result.seed}"
    if rate != FWER and not np.isnan(result.ci_low).all():
        method += "; the intervals are stricter, and all cover at once"
    lines = [method, f"Safeguards: {result.safeguards}"] if result.safeguards else [method]
    if result.audit:
        subject = (
            "the threshold rejects something in" if rate == FWER else f"the threshold puts {rate.phrase} at"
        )
        lines.append(f"Audit: {subject} {'; '.join(_audited(audit, rate) for audit in result.audit)}")
    if result.pvalue_audit:
        rates = (f"{a.inflation:.2f} times the due rate in {_draws(a)}" for a in result.pvalue_audit)
        lines.append(f"Audit: raw p-values reach {result.pvalue_audit[0].level:.2g} at {'; '.join(rates)}")
    return lines


def method_text(result: Findings) -> str:
    """As it could be typed, if it can."""
    saved = str(result.settings.get("method", "<"))
    is_typed = isinstance(result.method, str) or "<" in saved
    return textwrap.shorten(label(result.method) if is_typed else saved, _LONGEST_METHOD, placeholder=" …")


def bound_line(result: Findings, true_effects: int, among: str) -> str:
    confidence = 100 * (1 - result.alpha)
    return f"At least {true_effects:,} of {among} are true effects, with {confidence:g}% confidence."


def _classical_counts(ordered: FloatArray, alpha: float, rate: ErrorRate) -> str:
    m = len(ordered)
    if rate == FDR:
        rejected = np.flatnonzero(ordered <= alpha * np.arange(1, m + 1) / m).max(initial=-1) + 1
        return f"Benjamini and Hochberg's rule on the raw p-values would reject {rejected:,}"
    holm = np.logical_and.accumulate(ordered <= alpha / np.arange(m, 0, -1)).sum()
    return f"Bonferroni would reject {np.sum(ordered <= alpha / m):,} and Holm {holm:,}"


def _draws(audit: Audit | PValueAudit) -> str:
    return f"{audit.n_draws:,} {audit.sampler} null draws"


def _audited(audit: Audit, rate: ErrorRate) -> str:
    interval = "exact" if audit.exact else f"95% interval {audit.low:.1%} to {audit.high:.1%}"
    return f"{audit.rate:.1%} {'of' if rate == FWER else 'in'} {_draws(audit)} ({interval})"


def most_significant(result: Findings, top: int) -> IntArray:
    """All positions in input order if they fit; otherwise the `top` most significant."""
    if len(result.pvalues) <= top:
        return np.arange(len(result.pvalues))
    return np.lexsort((result.pvalues, result.adjusted))[:top]


def _rows(result: Findings, top: int) -> tuple[list[list[str]], list[str]]:
    frame = result.to_frame().drop(
        columns=["local_level", "textbook_pvalue", *result.components], errors="ignore"
    )
    shown, measures = most_significant(result, top), result.details.distinct_measures
    chances = chances_of(result)
    has_ranks = not np.isnan(chances[shown]).all()
    frame = frame if has_ranks else frame.drop(columns=CHANCE_HIGHER, errors="ignore")
    body = [
        [result.details.title(result.hypotheses, j), *map(text.brief, cells)]
        for j, cells in zip(shown, frame.iloc[shown].itertuples(index=False, name=None), strict=True)
    ]
    footer = [f"The {top} most significant of {len(result.pvalues):,} are shown."] * (
        len(result.pvalues) > top
    )
    if measures and not result.details.kinds_differ:
        footer.append(f"Each estimate is a{'n' * (measures[0][0] in 'aeiou')} {' or '.join(measures)}.")
    if has_ranks:
        footer.append(explanation(CHANCE_HIGHER, chances, result.details))
    return [["hypothesis", *frame.columns], *body], footer


def as_text(result: Findings, top: int = ROWS_SHOWN, notes: bool = True) -> str:
    rows, footer = _rows(result, top)
    footer += ["", *workings(result), *printed(result.notes if notes else ())]
    above, below = (map(text.for_terminal, lines) for lines in (headline(result), footer))
    return "\n".join([*above, "", text.as_table(rows), *below])


def as_html(result: Findings) -> str:
    (header, *body), footer = _rows(result, ROWS_SHOWN)

    def paragraph(lines: list[str]) -> str:
        return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"

    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    rows = "".join(row(cells, "td") for cells in body)
    table = f"<table><thead>{row(header, 'th')}</thead><tbody>{rows}</tbody></table>"
    below = paragraph([*footer, *workings(result), *printed(result.notes)])
    return f'<div class="tex2jax_ignore mathjax_ignore">{paragraph(headline(result))}{table}{below}</div>'


def as_csv(result: Findings) -> str:
    return text.as_csv(result.to_frame().reset_index())


def as_json(result: Findings, sets: Sequence[Mapping[str, Any]] = ()) -> str:
    """Strict JSON: a missing value or an unbounded limit is null. `sets` are bounds that were asked for."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    records = result.to_frame().reset_index().to_dict("records")
    document = {
        "description": result.description,
        "method": label(result.method),
        "samplers": list(map(describe, result.samplers)),
        "alpha": result.alpha,
        "n_resamples": result.n_resamples,
        "seed": result.seed,
        "audit": list(map(attrs.asdict, result.audit)),
        "results": [{key: plain(value) for key, value in record.items()} for record in records],
        "error_rate": result.error_rate,
        "safeguards": result.safeguards,
        "pvalue_audit": list(map(attrs.asdict, result.pvalue_audit)),
        "true_discoveries": list(sets),
        "settings": result.settings,
        **notes_as_json(result.notes),
        "measures": result.details.distinct_measures,
    }
    return json.dumps(document, indent=1, allow_nan=False, default=str) + "\n"
