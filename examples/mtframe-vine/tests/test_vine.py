import numpy as np
import pytest
import pyvinecopulib as pv

import mtframe
from mtframe.testing import check_estimator
from mtframe_scenarios import FromCopula


def test_contract():
    check_estimator("vine(n_draws=3000)")


def test_it_finds_the_level_of_a_gumbel_pair():
    result = mtframe.adjust([0.01, 0.5], sampler="copula(tau=0.5)", method="vine(n_draws=100000)", rng=0)
    assert result.local_level[0] == pytest.approx(1 - 0.95 ** (1 / np.sqrt(2)), rel=0.05)


def test_a_vine_can_be_a_scenario():
    pair = pv.Bicop(family=pv.BicopFamily.gumbel, parameters=np.array([[2.0]]))
    vine = pv.Vinecop.from_structure(structure=pv.DVineStructure([1, 2]), pair_copulas=[[pair]])
    for copula in (pair, vine):
        summary = mtframe.compare(FromCopula(copula), "bonferroni", replications=2, n_jobs=1).summary
        assert summary["realized_fwer"].item() == pytest.approx(1 - 0.975 ** np.sqrt(2), rel=0.01)
