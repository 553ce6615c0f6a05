"""A user's classes, whose objects wrote stored folders. The folders know them by their names and fields."""

import attrs
import numpy as np

from mtframe import curves
from mtframe.extend import Calibration, Combined, number

CLAIM, COMBINER_NOTE, CALIBRATOR_NOTE = "Some member moved.", "Stems make domains.", "The first goes first."
CAUTION = "The median is a guess."


@attrs.frozen
class Cauchy:
    """The Cauchy combination of the outcomes whose names share a stem."""

    largest: float = attrs.field(default=0.99, validator=number(0, 1, "()"))

    example_labels = ("a_0", "a_1", "b_0", "b_1")

    def combine(self, members):
        stems = np.array([str(label).partition("_")[0] for label in members.labels])
        names = list(dict.fromkeys(stems.tolist()))
        belongs = (stems[:, None] == names) & members.tested[:, None]

        def scores(draws):
            terms = np.tan(np.pi * (0.5 - members.pvalues(draws).clip(1e-6, self.largest)))
            return np.nan_to_num(terms) @ belongs

        return Combined(
            name="Cauchy combination",
            labels=names,
            scores=scores,
            claim=CLAIM,
            notes=[COMBINER_NOTE],
            columns={"members": belongs.sum(axis=0)},
        )


@attrs.frozen
class PrimaryFirst:
    """The primary hypothesis at α, and then each of the others against all of those."""

    primary: str = "a_0"

    has_own_order = True

    @property
    def example_labels(self):
        return ("other", self.primary, "last")

    def calibrate(self, pvalues, curve, null, alpha, roster):
        is_primary = np.array([str(label) == self.primary for label in roster.labels])
        adjusted = curve.fwer_of_subsets(pvalues[:, None] * (is_primary[:, None] == is_primary))
        levels = np.where(is_primary, curve.local_level(alpha), 0)
        return Calibration(adjusted, levels, notes=(CALIBRATOR_NOTE,))

    def keep_order(self, adjusted, roster):
        by_label = dict.fromkeys(roster.exempt, 0) | dict(zip(roster.labels, adjusted, strict=True))
        return np.maximum(adjusted, {str(k): v for k, v in by_label.items()}.get(self.primary, 1))


@attrs.frozen
class MedianMinimum:
    """Šidák's curve for a `share` of the tests that would give the draws' median minimum."""

    share: float = 1.0

    caution = CAUTION

    def fit(self, null, rng):
        k = np.log(0.5) / np.log1p(-np.median(null.minima))
        return curves.from_effective_tests(np.clip(self.share * k, 1, null.m), null.m)


@attrs.frozen
class Least:
    """Own measures. A function's key would hold its bytecode, which differs between versions of Python."""

    def __call__(self, result, replicate):
        return {"least": np.min(result.adjusted), "least_null": np.min(result.adjusted[replicate.is_null])}
