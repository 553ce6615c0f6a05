"""The column for what a test of ranks estimates, which is shown so that no one takes the mean for it."""

import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._results.details import Details

CHANCE_HIGHER = "chance_higher"


def explanation(name: str, chances: FloatArray, details: Details) -> str:
    """Of the column that is headed `name`."""
    arms, higher, lower = details.arms, "the compared arm", "its reference"
    controls = set() if arms is None else set(arms.controls[~np.isnan(chances)].tolist())
    if arms is not None and len(arms.names) == 2 and controls in ({0}, {1}):
        lower, higher = arms.names[control := controls.pop()], arms.names[1 - control]
    event = f"a value in {higher} exceeds one in {lower}"
    if details.paired:
        event = f"{higher} exceeds {lower} in the sum of two pairs, among pairs that differ"
    return (
        f"Where ranks gave the evidence, the test is not of the means, and {name} has what it estimates: "
        f"the chance that {event}. Ties count half, and 0.5 is no effect."
    )
