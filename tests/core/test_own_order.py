"""Calibrators whose order comes from the labels, as a stranger would write one."""

import attrs
import numpy as np
import pytest

import mtframe
import mtframe.testing
from mtframe.extend import Calibration


@attrs.frozen
class PrimaryFirst:
    """The primary at α, and then the others by Bonferroni's rule."""

    primary: object = "H2"
    spent: float = 1.0
    minds_untested: bool = True
    claims_all_levels: bool = False

    has_own_order = True

    def calibrate(self, pvalues, curve, null, alpha, roster):
        first = np.array([label == self.primary for label in roster.labels])
        alone = curve.fwer_in_blocks(pvalues, np.arange(len(pvalues)), np.ones(len(pvalues), int))
        adjusted = np.minimum(alone * np.where(first, 1, (~first).sum() / self.spent), 1)
        levels = alpha if self.claims_all_levels else alpha * first
        return Calibration(self.keep_order(adjusted, roster), levels, notes=("The primary came first.",))

    def keep_order(self, adjusted, roster):
        if self.primary in roster.labels:
            return np.maximum(adjusted, adjusted[roster.labels.index(self.primary)])
        return np.ones(len(adjusted)) if self.minds_untested and self.primary in roster.untested else adjusted


def test_it_sees_labels_and_gives_levels_and_notes():
    result = mtframe.adjust({"H1": 0.001, "H2": 0.04, "H3": 0.03}, method=PrimaryFirst())
    assert result.adjusted == pytest.approx([0.04, 0.04, 0.06])
    assert result.local_level.tolist() == [0, 0.05, 0]
    assert result.notes == ("The primary came first.",)


def test_it_sees_the_untested():
    assert not mtframe.adjust({"H1": 1e-9, "H2": np.nan}, method=PrimaryFirst()).reject.any()


def test_the_order_survives_the_floor_at_the_raw_pvalue(rng):
    cautious = np.sqrt(rng.random((999, 2)))  # by these draws, p = 0.06 is rare
    assert mtframe.adjust([0.06, 0.001], cautious, method=PrimaryFirst(0)).adjusted.tolist() == [0.06, 0.06]


def test_the_audit_counts_what_it_rejects(rng):
    draws = rng.random((2000, 4)) ** [1, 1.2, 1, 1]
    result = mtframe.adjust([0.5] * 4, draws, method=mtframe.Method("sidak", PrimaryFirst(1)))
    assert result.audit[0].fwer == np.mean(draws[:, 1] <= 0.05)
    assert any("clearly above α" in note for note in result.notes)


def test_the_intervals_are_the_single_step_ones(trial):
    own, plain = (
        mtframe.analyze(trial, group="arm", method=method, n_resamples=499, rng=1)
        for method in (PrimaryFirst("a"), "empirical")
    )
    np.testing.assert_allclose([own.ci_low, own.ci_high], [plain.ci_low, plain.ci_high])
    assert any("single-step ones of the whole family" in note for note in own.notes)


@pytest.mark.parametrize(
    ("scenario", "realised"), [("gumbel", 0.05), ("gaussian", 0.05), ("block", 0.05), ("ar1", 0.05)]
)
def test_the_realised_fwer_is_that_of_its_own_levels(scenario, realised):
    method = mtframe.Method("bonferroni", PrimaryFirst(0))
    summary = mtframe.compare(scenario, [method], replications=3, n_jobs=1, rng=1).summary
    assert summary["realized_fwer"][0] == pytest.approx(realised, nan_ok=True)


def test_weights_and_other_rates_are_refused():
    with pytest.raises(mtframe.InputError, match="takes no weights"):
        mtframe.adjust([0.1, 0.2], method=PrimaryFirst(0), weights=[1, 2])
    with pytest.raises(mtframe.InputError, match="must hold the FWER"):
        mtframe.adjust([0.1, 0.2], method=type("Own", (PrimaryFirst,), {"error_rate": "fdr"})(0))


def test_a_valid_one_passes_the_contract():
    mtframe.testing.check_calibrator(PrimaryFirst())


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        ({"spent": 1.5}, "error rate"),
        ({"minds_untested": False}, "untested"),
        ({"claims_all_levels": True}, "agreement"),
    ],
)
@pytest.mark.slow
def test_the_contract_finds_a_fault(fault, check):
    with pytest.raises(AssertionError, match=f"contract:\nFAIL {check}:[^\n]*$"):
        mtframe.testing.check_calibrator(PrimaryFirst(**fault))
