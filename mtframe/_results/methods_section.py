"""A paragraph for a paper's methods section, with its references."""

import importlib.metadata
from collections.abc import Iterator

import attrs
import numpy as np

from mtframe._calibrate.method import (
    DEFAULT_METHOD,
    DEFAULT_WITHOUT_DRAWS,
    Calibrated,
    Statsmodels,
    resolve,
)
from mtframe._calibrate.rates import FWER, ErrorRate
from mtframe._plugins import spec
from mtframe._plugins.registry import factory_of
from mtframe._plugins.traits import Traits
from mtframe._results.account import Sentence, in_words
from mtframe._results.findings import Findings
from mtframe._results.render import method_text
from mtframe._results.text import for_terminal

_HOLM = (
    "S. Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6, 65–70."
)
_STATSMODELS = (
    "S. Seabold and J. Perktold (2010). Statsmodels: econometric and statistical modeling with Python. "
    "Proceedings of the 9th Python in Science Conference, 92–96."
)
_ONLY_WITH_COVARIATES = "With covariates: "


@attrs.frozen
class MethodsSection:
    paragraph: str
    references: list[str]

    @classmethod
    def of(cls, result: Findings) -> "MethodsSection":
        references: dict[str, int] = {}
        texts = []
        for sentence in (
            *result.account.sentences,
            *_on_the_pvalues(result),
            *_on_gaps(result),
            *_on_the_method(result),
            _on_software(result),
        ):
            cited = [references.setdefault(each, len(references) + 1) for each in sentence.citations if each]
            marks = f" [{', '.join(map(str, sorted(set(cited))))}]" if cited else ""
            texts.append(for_terminal(f"{sentence.text}{marks}."))
        return cls(" ".join(texts), list(references))

    def __str__(self) -> str:
        listed = [f"[{number}] {each}" for number, each in enumerate(self.references, start=1)]
        return "\n".join([self.paragraph, *[""] * bool(listed), *listed])


def _on_the_pvalues(result: Findings) -> Iterator[Sentence]:
    if result.safeguards:
        yield Sentence(f"In place of the textbook ones, we used {result.safeguards}")


def _on_gaps(result: Findings) -> Iterator[Sentence]:
    codes = {note.code for note in result.notes}
    if codes & {"gaps", "rows-left-out", "pairs-left-out", "endpoint-rows-left-out"}:
        yield Sentence("Missing values were not imputed: each test used the rows that were complete for it")
    if untested := int(np.isnan(result.pvalues).sum()):
        yield Sentence(f"Of the hypotheses, {untested:,} could not be tested and were not counted")


def _on_the_method(result: Findings) -> Iterator[Sentence]:
    rate, m = ErrorRate.parse(result.error_rate), int(np.isfinite(result.pvalues).sum())
    if not m:
        return
    method = _method(result)
    name = "the family-wise error rate" if rate == FWER else rate.phrase
    weighted = "" if result.weights is None else ", with unequal weights"
    text = f"We held {name} at {result.alpha:g} over {m:,} hypothes{'e' if m > 1 else 'i'}s by {method.text}"
    yield Sentence(text + weighted, method.citations)
    yield from _on_the_draws(result)
    if not np.isnan(result.ci_low).all():
        yield Sentence(
            f"Simultaneous {100 * (1 - result.alpha):g}% confidence intervals come from the single-step "
            "threshold for the family-wise error rate"
        )


def _method(result: Findings) -> Sentence:
    procedure = resolve(result.method)
    if isinstance(procedure, Statsmodels):
        from statsmodels.stats.multitest import multitest_methods_names

        return Sentence(f"statsmodels' {multitest_methods_names[procedure.name]} method", [_STATSMODELS])
    if not isinstance(procedure, Calibrated):
        return Sentence(f"a function of our own, {spec.describe(procedure.function)}")
    default, plain = (resolve(each) for each in (DEFAULT_METHOD, DEFAULT_WITHOUT_DRAWS))
    assert isinstance(default, Calibrated)
    assert isinstance(plain, Calibrated)
    of_estimator = Traits.of(estimator=procedure.estimator).citation
    of_calibrator = Traits.of(calibrator=procedure.calibrator).citation
    steps_down = type(procedure.calibrator) is type(default.calibrator)
    if procedure.has_built_in_steps and type(procedure.estimator) is type(plain.estimator):
        return Sentence("Holm's method", [_HOLM]) if steps_down else Sentence("Bonferroni's method")
    if procedure.has_built_in_steps and type(procedure.estimator) is type(default.estimator):
        steps = "step-down" if steps_down else "single-step"
        scale = "max-t" if result.account.by_statistic else "min-p"
        return Sentence(f"Westfall and Young's {steps} {scale} method", [of_estimator])
    # The step-down calibrator's source is about resampling, and so applies only with draws.
    cites_steps = procedure.traits.uses_draws or not procedure.has_built_in_steps
    citations = [
        of_estimator if procedure.traits.uses_curve else None,
        of_calibrator if cites_steps else None,
    ]
    return Sentence(f"mtframe's method {method_text(result)}", citations)


def _on_the_draws(result: Findings) -> Iterator[Sentence]:
    """Draws that only audit a method are no part of it."""
    procedure = resolve(result.method)
    if not (procedure.traits.uses_draws or result.counted) or not result.account.draws:
        return
    words = {
        "permutation": "permutations",
        "wild": "sign flips (wild bootstrap)",
        "given": "given null draws",
    }
    words |= {"bootstrap": "bootstrap samples", "normal": "draws from the estimates' joint normal or t law"}
    phrases = []
    for sampler, n_draws, are_all in result.account.draws:
        kind = words.get(spec.name_in(sampler), f"draws of the sampler {sampler}")
        phrases.append(f"{'all ' * are_all}{n_draws:,} {kind}")
    text = f"The null distribution came from {in_words(phrases)}"
    text += "; a rejection had to hold in each" * (len(phrases) > 1)
    citations = [Traits.of(sampler=factory_of("sampler", each)).citation or "" for each in result.samplers]
    if result.account.adjusts_residuals:
        citations = [each.removeprefix(_ONLY_WITH_COVARIATES) for each in citations]
    yield Sentence(text, [each for each in citations if not each.startswith(_ONLY_WITH_COVARIATES)])


def _on_software(result: Findings) -> Sentence:
    text = f"We used mtframe {importlib.metadata.version('mtframe')}"
    return Sentence(f"{text}, with the seed {result.seed}" if any(_on_the_draws(result)) else text)
