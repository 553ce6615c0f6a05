"""Reasons, found in the data or the design, not to trust the resampled p-values."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from mtframe.extend import IntArray, Observed, Scheme, Units, listing
from mtframe_linear._skew import FEWEST_UNITS, unsafely_skewed
from mtframe_linear._studentised import Studentised

_NO_VARIANCE = 1e12
_TINY_GROUP = 5


def on_separation(observed: Observed, labels: Sequence[Hashable]) -> list[str]:
    huge = np.abs(observed.statistic) > _NO_VARIANCE ** min(observed.numerator_df, 2)
    separated = [labels[j] for j in np.flatnonzero(huge).tolist()]
    text = "No variation is left within groups, so the raw p-value is 0 and only resampling can judge"
    return [f"{text}: {listing(separated)}."] if separated else []


def on_resampling(
    test: Studentised,
    units: Units,
    clusters: IntArray | None,
    schemes: Collection[Scheme],
    tails: int,
    labels: Sequence[Hashable],
) -> list[str]:
    """For relabelling and sign flips; the bootstrap is the remedy, and brings no caution."""
    if not schemes or "recount" in schemes:
        return []
    cautions, sizes = [], np.bincount(units.cells)
    if len(skewed := unsafely_skewed(test, units, clusters, "relabel" in schemes, tails)):
        cautions.append(
            "Skewed data make these p-values unsafe, so the FWER may be well above α. Most skewed: "
            f"{listing([labels[j] for j in skewed])}. Use the bootstrap sampler, or transform the outcomes."
        )
    if len(units) < FEWEST_UNITS and "relabel" not in schemes and not units.paired:
        cautions.append(
            f"Sign flips assume symmetric data, and {len(units)} units are too few to check for skew."
        )
    if not units.strata.any() and sizes.min() <= min(_TINY_GROUP, sizes.max() / 2):
        cautions.append(
            f"One group has only {sizes.min()} units against another's {sizes.max():,}. "
            "If it is also the more variable, the FWER can be well above α."
        )
    return cautions
