"""Statistics from scores, against the tests that they reduce to."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe_linear import from_scores


@attrs.frozen
class Mean:
    given: tuple = ("under_null", "at_estimate")
    roles = ("cluster",)

    def prepare(self, study):
        y, n, mean = study.values, np.sum(~np.isnan(study.values), axis=0), np.nanmean(study.values, axis=0)
        terms = {"under_null": (y - study.popmean) / n, "at_estimate": (y - mean) / n}
        scores = {name: terms[name] for name in self.given}
        return from_scores(study, name="Mean test", estimate=mean, null_value=study.popmean, **scores)


@attrs.frozen
class Quotient:
    """The first column's mean over each other's, against popmean."""

    roles = ()

    def prepare(self, study):
        y, x = study.values[:, :1], study.values[:, 1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = y.sum() / x.sum(axis=0)
            under_null, at_estimate = ((y - r * x) / x.sum(axis=0) for r in (study.popmean, ratio))
        return from_scores(
            study,
            name="Quotient",
            labels=[f"over {name}" for name in study.outcomes[1:]],
            estimate=ratio,
            null_value=study.popmean,
            under_null=under_null,
            at_estimate=at_estimate,
        )


@pytest.mark.parametrize("given", [("under_null", "at_estimate"), ("at_estimate",)])
@pytest.mark.parametrize("sampler", ["wild", "bootstrap"])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize("effect", [0.2, -6])
def test_the_scores_of_a_mean_give_the_one_sample_t_test(given, sampler, alternative, effect, rng):
    data = rng.normal(size=(25, 1)) + rng.normal(size=(25, 4)) + effect
    data[3, 1] = np.nan
    options = {"popmean": 0.5, "sampler": sampler, "alternative": alternative, "n_resamples": 299, "rng": 0}
    ours, expected = (mtframe.analyze(data, statistic=s, **options) for s in (Mean(given), "classical"))
    assert_allclose(ours.to_frame().astype(float), expected.to_frame().astype(float), rtol=1e-8)


def test_an_estimate_exactly_at_the_null_has_its_interval():
    result = mtframe.analyze([-2.0, -1, 0, 1, 2], statistic=Mean(), method="bonferroni", sampler="wild")
    assert_allclose(
        [*result.ci_low, *result.ci_high], stats.ttest_1samp([-2, -1, 0, 1, 2], 0).confidence_interval()
    )


def test_without_scores_at_the_estimate_there_are_no_intervals(rng):
    assert np.isnan(mtframe.analyze(rng.normal(size=(9, 2)), statistic=Mean(("under_null",))).ci_low).all()


def test_clusters_are_sums_of_rows(rng):
    data, cluster = rng.normal(size=(60, 3)) + 0.3, rng.permutation(np.arange(60) // 4)
    means = np.array([data[cluster == code].mean(axis=0) for code in range(15)])
    ours = mtframe.analyze(data, cluster=cluster, statistic=Mean(), sampler="wild", rng=0)
    expected = attrs.evolve(mtframe.analyze(means, sampler="wild", rng=0), n=np.full(3, 60))
    assert_allclose(ours.to_frame().astype(float), expected.to_frame().astype(float), rtol=1e-9)


def test_a_ratios_interval_is_fiellers(rng):
    data = rng.normal(size=(15, 3)) + np.array([3, 2, 0])
    result = mtframe.analyze(
        data, popmean=1, statistic=Quotient(), method="bonferroni", sampler="wild", n_resamples=9
    )
    for limit in (result.ci_low[0], result.ci_high[0]):
        assert stats.ttest_1samp(data[:, 0] - limit * data[:, 1], 0).pvalue == pytest.approx(0.025)
    assert (result.ci_low[1], result.ci_high[1]) == (-np.inf, np.inf)


def test_a_hypothesis_without_scores_is_reported_and_changes_nothing_else(rng):
    data = np.insert(rng.normal(size=(20, 3)) + 2, 2, 0.0, axis=1)
    result, expected = (
        mtframe.analyze(each, popmean=0.8, statistic=Quotient(), rng=0) for each in (data, data[:, [0, 1, 3]])
    )
    assert_allclose(result.adjusted[[0, 2]], expected.adjusted, rtol=1e-12)
    assert_allclose(result.ci_low[[0, 2]], expected.ci_low, rtol=1e-12)
    assert np.isnan(result.adjusted[1])
    assert any(note.startswith("Not tested") and note.endswith("over 2.") for note in result.notes)


@pytest.mark.parametrize(
    ("scores", "cause"),
    [
        ({}, "give under_null"),
        (
            {"under_null": np.ones((2, 9))},
            r"under_null has shape \(2, 9\), but rows × hypotheses is \(9, 2\)",
        ),
        ({"under_null": np.ones((9, 2)), "estimate": 1}, "estimate has shape"),
        ({"at_estimate": np.full((9, 2), 1 / 9)}, "must sum to 0"),
        ({"under_null": np.full((9, 2), -1 / 9)}, "are -1 times that"),
        ({"under_null": np.resize([9.0, 9, -9], (2, 9)).T}, "are 27 times that"),
    ],
)
def test_misshapen_scores_are_refused(scores, cause, rng):
    class Culprit:
        roles = ()

        def prepare(self, study):
            return from_scores(study, **{"name": "", "estimate": [1, 1]} | scores)

    with pytest.raises(mtframe.InputError, match=f"Culprit.*{cause}"):
        mtframe.analyze(rng.normal(size=(9, 2)), statistic=Culprit)
