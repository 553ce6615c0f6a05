"""A user's plugin package, written against release 1f4df57 with public names only."""

import attrs
import numpy as np

import mtframe
from mtframe import curves
from mtframe.extend import (
    Calibration,
    NotApplicableError,
    NullSample,
    Observed,
    Problem,
    Replicate,
    Safeguards,
    choice,
    compiled,
    integer,
    number,
    successive_maxima,
)
from mtframe_linear import from_scores

CAUTION, REMAINING_CAUTION = "Clipping shrinks the means.", "The ridge is a guess."
LARGEST_BATCH = 64


@attrs.frozen
class Clipped:
    """The mean of clipped values, by a kernel that has every optional method."""

    at: float = attrs.field(default=3.0, validator=number(0, ends="()"))

    roles = ("pairs", "cluster")

    def prepare(self, study):
        values = np.clip(study.differences.values - study.popmean, -self.at, self.at).T
        if study.clusters is not None:
            values = np.array([np.bincount(study.clusters, row) for row in values])
        return ClippedKernel(values)


@attrs.frozen(eq=False)
class ClippedKernel:
    values: np.ndarray  # hypotheses × units
    ridge: float = 0.0

    schemes = ("flip", "recount")

    @property
    def observed(self):
        n, mean = self.values.shape[1], self.values.mean(axis=1)
        error = self.error(mean, np.mean(self.values**2, axis=1))
        return Observed(name="Clipped", statistic=mean / error, df=n - 1, estimate=mean, standard_error=error)

    def error(self, mean, mean_square):
        return np.sqrt((mean_square - mean**2 + self.ridge) / (self.values.shape[1] - 1))

    def tile(self, batch, hypotheses):
        assert len(batch) <= LARGEST_BATCH
        batch, n = batch.by_unit, self.values.shape[1]
        if batch.scheme == "flip":
            mean = batch.product(self.values, hypotheses) / n
            return mean / self.error(mean, np.mean(self.values[hypotheses] ** 2, axis=1, keepdims=True))
        centred = self.residuals(slice(None))
        mean, mean_square = np.split(batch.product(centred, hypotheses, with_squares=True) / n, 2)
        return Tile(mean / self.error(mean, mean_square), np.count_nonzero(batch.resamples, axis=1) - 1.0)

    def cautions(self, schemes, labels):
        return [CAUTION]

    def without_effects(self):
        return attrs.evolve(self, values=self.residuals(slice(None)))

    def safeguards(self, schemes, labels):
        ridged = RidgedKernel(self.values, ridge=0.5)
        return Safeguards(ridged, {"bootstrap": ridged}, "a ridge", [REMAINING_CAUTION])

    def residuals(self, hypotheses):
        return self.values[hypotheses] - self.values[hypotheses].mean(axis=1, keepdims=True)

    def batch_size(self, scheme):
        return LARGEST_BATCH


class RidgedKernel(ClippedKernel):
    def to_reported(self, statistics):
        return statistics * np.sqrt(1 + self.ridge / self.values.var(axis=1))


@attrs.frozen(eq=False)
class Tile:
    statistics: np.ndarray
    df: np.ndarray

    def sweep(self, direction, thresholds, largest, counts):
        successive_maxima(self.statistics, direction, thresholds, largest, counts)


@compiled
def relabelled_sums(values, term, donors):
    sums = np.zeros((len(values), len(donors)))
    for j in range(len(values)):
        for b in range(len(donors)):
            for i in range(len(term)):
                sums[j, b] += values[j, i] * term[donors[b, i]]
    return sums


class Trend:
    """The permutation z of each outcome's covariance with a group or predictor, by a minimal kernel."""

    roles = ("group", "predictor")

    def prepare(self, study):
        if len(study.tested_terms) != 1:
            raise NotApplicableError("It tests one term.")
        (term,), values = study.tested_terms, (study.values - study.values.mean(axis=0)).T
        error = np.linalg.norm(values, axis=1) * term.std(ddof=1)
        observed = Observed(
            name="Trend",
            statistic=values @ term / error,
            labels=[f"trend of {name}" for name in study.outcomes],
            components={"outcome": study.outcomes},
            estimate=values @ term,
            limits=lambda critical: (values @ term - critical * error, values @ term + 2 * critical * error),
        )
        return TrendKernel(observed, values / error[:, None], term)


@attrs.frozen(eq=False)
class TrendKernel:
    observed: Observed
    scaled: np.ndarray
    term: np.ndarray

    schemes = ("relabel",)

    def tile(self, batch, hypotheses):
        """The mean of four ways to the same numbers."""
        ways = [
            batch.once(self.sums)[hypotheses],
            self.scaled[hypotheses] @ batch.weights(self.term).T,
            batch.product(self.scaled, hypotheses, self.term),
            *batch.products(self.scaled, hypotheses, [self.term]),
        ]
        return np.mean(ways, axis=0)

    def sums(self, batch):
        return relabelled_sums(self.scaled, self.term, batch.donors)


class MeanSquare:
    """The difference between two groups' mean squares, by scores."""

    roles = ("group", "pairs", "cluster")

    def prepare(self, study):
        y, groups = study.values**2, study.groups
        means = np.array([y[groups == g].mean(axis=0) for g in (0, 1)])
        weights = ([-1, 1] / np.bincount(groups))[groups, None]
        return from_scores(
            study,
            name="Mean-square test",
            estimate=means[1] - means[0],
            under_null=weights * (y - y.mean(axis=0)),
            at_estimate=weights * (y - means[groups]),
            labels=[f"{name} squared" for name in study.outcomes],
            scale=np.arcsinh,
        )


class Clayton(curves.Generator):
    def log_phi(self, level):
        return np.log(level) - np.log1p(-level)

    def level(self, log_t):
        return 1 / (1 + np.exp(-log_t))


class Shrunk(curves.ProportionalCurve):
    def estimate(self, levels):
        return 0.8 * self.shares.sum() * levels

    def estimate_remaining(self, levels, order):
        return 0.8 * np.cumsum(self.shares[order[::-1]])[::-1] * levels


CURVES = {
    "generator": lambda null: curves.from_generator(
        lambda u: np.log(u) ** 2, lambda t: np.exp(-np.sqrt(t)), null.m
    ),
    "inverted": lambda null: curves.from_generator(lambda u: 1 / u - 1, None, null.m),
    "cdf": lambda null: curves.from_cdf(lambda u: np.sqrt(u.prod(axis=1) * u.min(axis=1)), null.m),
    "draws": lambda null: curves.from_draws(1 - null.pvalues),
    "effective": lambda null: curves.from_effective_tests(1 + (null.m - 1) * 0.6, null.m),
    "archimedean": lambda null: curves.ArchimedeanCurve(Clayton(), null.m),
    "proportional": lambda null: Shrunk(np.ones(null.m)),
}


@attrs.frozen
class Built:
    """A curve from each of the builders."""

    curve: str = attrs.field(default="effective", validator=choice(*CURVES))

    def fit(self, null, rng):
        return CURVES[self.curve](null)


@attrs.frozen
class SingleStepK:
    """The chance of k false rejections, from the draws alone, or else by Markov's inequality."""

    k: int = attrs.field(default=2, validator=integer(2))

    uses_curve = False

    @property
    def error_rate(self):
        return f"k-fwer(k={self.k})"

    def calibrate(self, pvalues, curve, null, alpha):
        if curve.uses_draws:
            adjusted = null.chance(null.count(pvalues, self.k))
            level = null.critical(null.most_draws(alpha), self.k)
        else:
            total = curve.shares_of(len(pvalues)).sum() / self.k
            adjusted, level = np.minimum(pvalues * total, 1), alpha / total
        return Calibration(adjusted, level, false_bound=np.where(adjusted <= alpha, self.k - 1, np.inf))


class Independent:
    """Independent normal statistics, whatever the data."""

    def sample(self, family, n_resamples, rng):
        return NullSample.from_pvalues(rng.random((n_resamples, family.m)), alternative=family.alternative)


@attrs.frozen
class Shifted:
    """Three means, of which the first is shifted."""

    shift: float = 1.0

    def simulate(self, rng):
        data = rng.normal(size=(20, 3)) + np.array([self.shift, 0, 0])
        return Replicate(Problem.from_data(data, n_resamples=59, rng=rng), np.array([False, True, True]))


@mtframe.hookimpl
def mtframe_statistics():
    return {"clipped": Clipped, "trend": Trend, "mean-square": MeanSquare}


@mtframe.hookimpl
def mtframe_samplers():
    return {"independent": Independent}


@mtframe.hookimpl
def mtframe_estimators():
    return {"built": Built}


@mtframe.hookimpl
def mtframe_calibrators():
    return {"single-step-k": SingleStepK}


@mtframe.hookimpl
def mtframe_scenarios():
    return {"shifted": Shifted}
