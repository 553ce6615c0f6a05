"""The picture of a curve."""

from typing import TYPE_CHECKING

import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._null.curve import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_curve(curve: Curve, shares: FloatArray, alpha: float) -> "Figure":
    from matplotlib import pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 4.2), layout="constrained")
    levels, local = np.geomspace(alpha / shares.sum() / 10, min(4 * alpha, 1), 80), curve.local_level(alpha)
    bonferroni, identical = np.minimum(shares.sum() * levels, 1), np.minimum(shares.max() * levels, 1)
    axes.loglog(levels, bonferroni, color="0.5", linestyle="--", label="Bonferroni")
    axes.loglog(levels, identical, color="0.5", linestyle=":", label="identical tests")
    axes.loglog(levels, curve.fwer(levels), color="#0072B2", label="fitted")
    corner = [levels[0], local, local], [alpha, alpha, levels[0]]
    axes.plot(*corner, color="#D55E00", linewidth=1, label=f"α = {alpha:g} at the level {local:.3g}")
    axes.set(xlabel="local level", ylabel="FWER", title=f"m = {len(shares):,}")
    axes.set(xlim=(levels[0], levels[-1]), ylim=(levels[0], 1.2))
    axes.legend(frameon=False, loc="lower right")
    return figure
