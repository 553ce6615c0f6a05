"""More of a user's plugin package, written against release e8bd3ee with public names only."""

import attrs
import numpy as np
from scipy import sparse

import mtframe
from mtframe import curves
from mtframe.extend import Calibration, Combined, Observed, compiled_unless_small, number

CLAIM, COMBINER_NOTE, CALIBRATOR_NOTE = "Some member moved.", "Stems make domains.", "The first goes first."
CAUTION = "The median is a guess."
TROUBLES = ("small p-values", "rate above alpha", "fwer above alpha", "dominant hypothesis", "no bound")
ADVICE = {trouble: f"Read the package's page on {trouble}." for trouble in TROUBLES}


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


class Supported:
    """A test of regions on a line: each point's excess over a threshold, and half of its neighbours'."""

    def combine(self, members):
        m, least = len(members.labels), members.critical(0.5)
        neighbours = np.eye(m, k=1) + np.eye(m, k=-1)

        def scores(draws):
            return np.maximum(members.oriented(draws) - least, 0) @ (np.eye(m) + neighbours / 2)

        return Combined(
            name="Supported", labels=members.labels, scores=scores, neighbours=sparse.csr_array(neighbours)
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


@compiled_unless_small(lambda values, weights: values.size * len(weights))
def weighted_sums(values, weights):
    sums = np.zeros((len(values), len(weights)))
    for j in range(len(values)):
        for b in range(len(weights)):
            for i in range(values.shape[1]):
                sums[j, b] += values[j, i] * weights[b, i]
    return sums


class Lawless:
    """A covariance with the group that has no known law, and a column of its own."""

    roles = ("group",)

    def prepare(self, study):
        (term,), values = study.tested_terms, np.ascontiguousarray(study.values.T)
        columns = {"largest": values.max(axis=1)}
        observed = Observed(name="Covariance", statistic=values @ term, has_law=False, columns=columns)
        return LawlessKernel(observed, values, term)


@attrs.frozen(eq=False)
class LawlessKernel:
    observed: Observed
    values: np.ndarray
    term: np.ndarray

    schemes = ("relabel",)

    def tile(self, batch, hypotheses):
        return weighted_sums(self.values[hypotheses], batch.weights(self.term))


@mtframe.hookimpl
def mtframe_statistics():
    return {"lawless": Lawless}


@mtframe.hookimpl
def mtframe_combiners():
    return {"cauchy": Cauchy, "supported": Supported}


@mtframe.hookimpl
def mtframe_estimators():
    return {"median-minimum": MedianMinimum}


@mtframe.hookimpl
def mtframe_calibrators():
    return {"primary-first": PrimaryFirst}


@mtframe.hookimpl
def mtframe_advice():
    return ADVICE


@mtframe.hookimpl
def mtframe_default_samplers():
    return {"flip": "wild"}
