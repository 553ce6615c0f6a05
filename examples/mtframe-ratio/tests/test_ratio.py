import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe.testing import check_statistic


def users(n, rng, lift=0.0):
    variant, visits = np.arange(n) % 3 == 0, 1 + rng.poisson(3, n)
    revenue = rng.gamma(2 * visits) * (1 + lift * variant)
    return pd.DataFrame(
        {"variant": variant, "revenue": revenue, "visits": visits, "clicks": rng.poisson(visits)}
    )


def test_contract():
    check_statistic("ratio")


def test_on_many_users_the_interval_is_the_textbook_delta_methods():
    table = users(30_000, np.random.default_rng(0), lift=0.02)
    table.loc[::7, "revenue"] = np.nan
    ratios, variances = [], []
    for _, rows in table.dropna().groupby("variant"):
        y, x = rows["revenue"].mean(), rows["visits"].mean()
        gradient = np.array([1 / x, -y / x**2])
        ratios.append(y / x)
        variances.append(gradient @ rows[["revenue", "visits"]].cov().to_numpy() @ gradient / len(rows))
    # A sampler that resamples goes with the textbook's intervals.
    result = mtframe.analyze(
        table, group="variant", statistic="ratio", method="bonferroni", sampler="wild", n_resamples=9
    )
    assert result.hypotheses == ("revenue per visits", "clicks per visits")
    assert_allclose(result.estimate[0], ratios[1] - ratios[0])
    margin = stats.norm.isf(0.05 / 4) * np.sqrt(sum(variances))
    assert_allclose(result.ci_high[0] - result.ci_low[0], 2 * margin, rtol=0.002)


def test_intervals_cover_a_real_lift():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        result = mtframe.analyze(
            users(150, rng, 0.5), group="variant", statistic="ratio", n_resamples=199, rng=rng
        )
        covered += ((result.ci_low < [1, 0]) & (result.ci_high > [1, 0])).all()
    assert stats.binomtest(covered, 400, 0.95, alternative="less").pvalue > 0.001
