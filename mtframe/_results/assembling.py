"""Putting the result together."""

import contextlib
import inspect
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Wording, wording_of
from mtframe._basics.types import FloatArray
from mtframe._calibrate.alarms import audits_of, pvalue_audits_of
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.doubts import BORDERLINE, on_opposite_directions
from mtframe._calibrate.envelope import envelope
from mtframe._calibrate.method import Method, as_method
from mtframe._calibrate.rules import Rule
from mtframe._calibrate.settling import undecided
from mtframe._plugins import spec
from mtframe._plugins.registry import Default, Kind, create, factory_of, installed
from mtframe._problem.request import Request, is_auto
from mtframe._problem.sampling import DEFAULT_SAMPLERS, as_samplers
from mtframe._problem.tested_family import TestedFamily
from mtframe._results.account import Account
from mtframe._results.details import Details
from mtframe._results.fits import Inspection
from mtframe._results.notes import final_notes
from mtframe._results.result import Result
from mtframe._statistics.accurate import AccurateEstimates
from mtframe._study.endpoints import as_entries, as_plain

_UNDECIDED = Wording(
    "undecided",
    "Still too close to α to call after {n_draws:,} draws, so another seed could change the decision: "
    "{hypotheses}.",
    caution=True,
)
_MOST_VALUES = 20_000  # writing and rereading a larger matrix or collection would outlast the analysis


def result_of(analysis: Analysis, rule: Rule, decision: Decision) -> Result:
    alpha, tests, shares = analysis.alpha, rule.solver.tests, rule.solver.shares
    hypotheses, scatter = tests.hypotheses, tests.scatter
    audits, pvalue_audits = audits_of(rule, decision), pvalue_audits_of(rule, decision)
    intervals = rule.intervals(decision)
    inspection = Inspection.of(rule, decision)
    found = [*rule.doubts(decision, audits), *inspection.notes, *intervals.notes]
    found += on_opposite_directions(tests, decision)
    open_ = undecided(rule, analysis.procedure, decision)
    if is_auto(analysis.request):
        found = [note for note in found if wording_of(note) is not BORDERLINE]
        n_draws = max((null.n_draws for null in tests.nulls), default=0)
        found += [_UNDECIDED(tests.labels_of(open_), n_draws=n_draws)] if open_.any() else []
    return Result(
        undecided=scatter(open_, False),
        hypotheses=tuple(tests.labels),
        pvalues=tests.pvalues,
        textbook_pvalues=_textbook_pvalues(tests),
        adjusted=scatter(decision.adjusted),
        reject=scatter(decision.reject, False),
        local_level=scatter(_local_levels(tests, decision)),
        ci_low=scatter(intervals.low),
        ci_high=scatter(intervals.high),
        alpha=alpha,
        description=hypotheses.description,
        notes=final_notes(analysis, tests, rule, decision, found, pvalue_audits),
        audit=audits,
        method=analysis.method,
        samplers=tests.samplers,
        n_resamples=analysis.request.n_resamples,
        weights=None if shares is None else scatter(shares / shares.sum()),
        seed=tests.seed,
        n=hypotheses.n,
        safeguards=_safeguards(tests, rule),
        pvalue_audit=pvalue_audits,
        error_rate=str(analysis.procedure.error_rate),
        false_bound=None if decision.false_bound is None else scatter(decision.false_bound, np.inf),
        components=hypotheses.components,
        counted=hypotheses.counted,
        regional=hypotheses.regional,
        draw=hypotheses.draw,
        envelope=envelope(tests, decision.reject),
        settings=settings_of(analysis, None if shares is None else scatter(shares, 1.0)),
        fits=inspection.fits,
        goodness=inspection.goodness,
        details=Details.of(tests, alpha),
        account=Account.of(tests, rule.scaling.evidence),
        **_of_estimates(tests),
    )


def _textbook_pvalues(tests: TestedFamily) -> FloatArray:
    """Where the raw p-values are counted, no textbook has others."""
    if tests.estimates is None or tests.hypotheses.counted or not tests.estimates.observed.has_law:
        return tests.pvalues
    return np.asarray(tests.scatter(tests.estimates.textbook_pvalues))


def _safeguards(tests: TestedFamily, rule: Rule) -> str:
    if not isinstance(tests.estimates, AccurateEstimates):
        return ""
    learns = len(tests.tested) > 1 and any(each.origin for each in rule.scaling.evidence)
    return "p-values that allow for skew and few events" + ", with the skew learnt from all outcomes" * learns


def _of_estimates(tests: TestedFamily) -> dict[str, Any]:
    estimates, columns = tests.estimates, dict(tests.hypotheses.columns)
    if estimates is None:
        statistic, estimate = np.full((2, len(tests.labels)), np.nan)
        return {"statistic": statistic, "estimate": estimate, "null_value": 0.0, "columns": columns}
    return {
        "statistic": tests.scatter(estimates.statistic),
        "estimate": tests.scatter(estimates.estimate),
        "null_value": float(nulls[0]) if np.ptp(nulls := estimates.null_values) == 0 else np.nan,
        "columns": {name: tests.scatter(own, None) for name, own in estimates.columns.items()} | columns,
    }


def _local_levels(tests: TestedFamily, decision: Decision) -> FloatArray:
    """The decision's thresholds. One that came from a law is kept below a counted p-value that it failed."""
    if not tests.hypotheses.counted:
        return decision.local_level
    below = np.nextafter(tests.pvalues[tests.tested], 0)
    return np.where(decision.reject, decision.local_level, np.minimum(decision.local_level, below))


def settings_of(analysis: Analysis, weights: FloatArray | None) -> dict[str, Any]:
    """Those of the call's keywords that do not speak of the table."""
    settings, method = {}, as_method(analysis.method)
    for field in attrs.fields(Request):
        if "of_the_table" not in field.metadata:
            settings[field.name] = _as_plain(
                getattr(analysis.request, field.name), field.metadata.get("plugin")
            )
    if entries := as_entries(analysis.request.outcomes):  # they say how to test, and not only what
        settings["outcomes"] = list(map(as_plain, entries))
    estimator, calibrator = as_text("estimator", method.estimator), as_text("calibrator", method.calibrator)
    settings["method"], settings["alpha"] = str(Method(estimator, calibrator)), analysis.alpha
    settings["weights"] = None if weights is None else weights.tolist()
    settings["accept"] = list(analysis.accept)
    return {name: value for name, value in settings.items() if name in analysis.keywords}


def _as_plain(value: Any, kind: Kind | None) -> Any:
    if kind == "sampler":
        return [as_text(kind, sampler) for sampler in as_samplers(value)] or DEFAULT_SAMPLERS
    if kind is None or value is None:
        return value.item() if isinstance(value, np.generic) else value
    return as_text(kind, value)


def as_text(kind: Kind, plugin: Any) -> str:
    """The name and options that rebuild a plugin; if there are none, a placeholder that nothing accepts."""
    if isinstance(plugin, Default):
        return plugin
    if isinstance(plugin, str):
        taken = [entry.package for entry in installed().overruling(plugin) if entry.kind == kind]
        return f"{taken[0]}:{plugin.strip()}" if taken else plugin
    factory = factory_of(kind, plugin)
    for entry in (each for each in installed().entries if (each.kind, each.factory) == (kind, factory)):
        name = installed().as_meant_by(entry.package, entry.name)
        if plugin is factory:
            return name
        if _size(given := spec.options_of(plugin)) > _MOST_VALUES:
            break
        options = list(given)
        text = _spelled(name, plugin, options)
        keeps_its_options = all(hasattr(plugin, option) for option in inspect.signature(factory).parameters)
        with contextlib.suppress(InputError):
            if keeps_its_options and _spelled(name, create(kind, text), options) == text:
                return text
    return f"<{spec.describe(plugin)}>"


def _size(value: object) -> int:
    if isinstance(value, dict | list | tuple):
        return sum(map(_size, value.values() if isinstance(value, dict) else value))
    return value.size if isinstance(value, np.ndarray) else 1


def _spelled(name: str, plugin: object, options: list[str]) -> str:
    values = [getattr(plugin, option) for option in options]
    plain = [value.tolist() if isinstance(value, np.ndarray | np.generic) else value for value in values]
    return f"{name}({', '.join(map('{}={!r}'.format, options, plain))})" if options else name
