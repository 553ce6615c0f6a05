import numpy as np
import pytest

import mtframe
from mtframe.testing import check_estimator


def test_contract():
    check_estimator("vine(n_draws=3000)")


def test_it_finds_the_level_of_a_gumbel_pair():
    result = mtframe.adjust([0.01, 0.5], sampler="copula(tau=0.5)", method="vine(n_draws=100000)", rng=0)
    assert result.local_level[0] == pytest.approx(1 - 0.95 ** (1 / np.sqrt(2)), rel=0.05)
