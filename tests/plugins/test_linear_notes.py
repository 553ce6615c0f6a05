"""The notes of the t and F tests have codes, name the result's hypotheses, and are said once."""

import numpy as np
import pandas as pd

import mtframe
from mtframe_linear import from_scores


def coded(result, code):
    return [note for note in result.notes if note.code == code]


def test_few_effective_units_are_named_by_the_familys_labels(rng):
    class FewCarry:
        roles = ()

        def prepare(self, study):
            weights = np.zeros(study.values.shape)
            weights[:2, 0], weights[:, 1] = 1 / 2, 1 / len(weights)
            terms = weights * study.values
            return from_scores(
                study, name="Test", estimate=terms.sum(axis=0), under_null=terms, variances=weights**2
            )

    table = pd.DataFrame(rng.normal(size=(60, 2)), columns=["x", "y"]).assign(site=["p", "q"] * 30)
    result = mtframe.analyze(table, by="site", statistic=FewCarry(), n_resamples=99, rng=0)
    (note,) = coded(result, "few-effective-units")
    assert note.hypotheses == ("x [site=p]", "x [site=q]")
    assert "as low as 2.0." in note


def test_tiny_groups_of_several_subgroups_share_a_note(rng):
    table = pd.DataFrame(
        {
            "y": rng.normal(size=50),
            "arm": np.repeat(["a", "b", "a", "b"], [3, 20, 4, 23]),
            "site": np.repeat(["p", "q"], [23, 27]),
        }
    )
    result = mtframe.analyze(table, group="arm", by="site", sampler="permutation", n_resamples=99, rng=0)
    (note,) = coded(result, "tiny-group")
    assert "only 3 or 4 units against another's 20 or 23." in note


def test_evidence_from_ranks_is_no_caution(rng):
    arm = np.arange(120) % 2
    table = pd.DataFrame({"cost": rng.lognormal(2.0 * arm, 3), "flat": np.arange(120) // 2, "arm": arm})
    result = mtframe.analyze(table, group="arm", randomized=True, n_resamples=99, rng=0)
    (note,) = coded(result, "rank-evidence")
    assert (note.caution, note.hypotheses) == (False, ("cost",))
