"""Reasons not to take a comparison's numbers at face value."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import FloatArray
from mtframe._calibrate.doubts import FELL_BACK
from mtframe._compare.layout import Layout
from mtframe._compare.records import MEASURES_RAISED, Records

# A realised FWER contradicts the measured one at this two-sided level; every row is tested. A judgement.
_CONTRADICTION_LEVEL = 1e-4
# A note says if a curve fell back on a bound in over this share of the replications. A judgement.
_FELL_BACK_OFTEN = 0.05


def with_whole_realised_rates(records: Records) -> Records:
    """Without the realised FWER of a method that lacks it in any replication: the rest is no fair sample."""
    whole = attrs.evolve(records, measures=records.measures.copy())
    lacking = (np.isnan(records.measure("realized_fwer")) & (records.errors == "")).any(axis=0)
    for name in ("realized_fwer", "far_fwer"):
        whole.measure(name)[:, lacking] = np.nan
    return whole


def first_failures(layout: Layout, records: Sequence[Records]) -> dict[str, tuple[int, int]]:
    """For each method that failed, the first setting and replication in which it did."""
    first: dict[str, tuple[int, int]] = {}
    for number, ((sweep, _), own) in enumerate(zip(layout.cells, records, strict=True)):
        for label, failed in zip(sweep.labels, (own.errors != "").T, strict=True):
            if failed.any():
                first.setdefault(label, (number, int(failed.argmax())))
    return first


def doubts(layout: Layout, records: Sequence[Records]) -> list[str]:
    contradicted, fell_back = {}, {}
    for (sweep, _), own in zip(layout.cells, records, strict=True):
        for i, label in enumerate(sweep.labels):
            ran = own.errors[:, i] == ""
            errs, realised, power, bound = (
                own.measure(name)[ran, i] for name in ("fwer", "realized_fwer", "power", "fell_back")
            )
            if ran.any() and _contradicts(errs, realised.mean(), np.isnan(power).all(), layout.alpha):
                contradicted[label] = (
                    f"The realised FWER of {label} contradicts its measured one: {realised.mean():.3f} "
                    f"against {errs.mean():.3f} in {sweep.title}. Trust the measured "
                    "rate. The scenario's true curve may be wrong, or the threshold may depend on the data."
                )
            if np.nansum(bound) > _FELL_BACK_OFTEN * len(bound):
                share = (
                    f"That happened in {np.nanmean(bound):.0%} of a setting's replications of {sweep.title}."
                )
                fell_back[label] = f"{FELL_BACK(estimator=label)} {share}"
    return [*contradicted.values(), *fell_back.values(), *_on_failed_measures(layout, records)]


def _on_failed_measures(layout: Layout, records: Sequence[Records]) -> list[str]:
    failures = [
        (setting, replication, sweep.labels[method], key.removeprefix(MEASURES_RAISED))
        for setting, ((sweep, _), own) in enumerate(zip(layout.cells, records, strict=True))
        for key, raised in own.further.items()
        if key.startswith(MEASURES_RAISED)
        for replication, method in np.argwhere(raised == 1).tolist()
    ]
    if not failures:
        return []
    setting, replication, label, error = min(failures)
    return [
        f"Your measures failed on {len(failures):,} results, which only their own means leave out. The first "
        f"is a {error} for {label} in setting {setting}, replication {replication}."
    ]


def _contradicts(errs: FloatArray, realised: float, all_true: bool, alpha: float) -> bool:
    """Whether the errors are implausible at the realised rate; false if that is NaN.

    Beside false nulls there can be fewer errors or, as a test steps down, up to α's worth.
    """
    errors, n = int(errs.sum()), len(errs)
    too_many = special.bdtrc(errors - 1, n, realised if all_true else np.maximum(realised, alpha))
    too_few = special.bdtr(errors, n, realised) if all_true else 1.0
    return bool(np.minimum(too_many, too_few) < _CONTRADICTION_LEVEL / 2)
