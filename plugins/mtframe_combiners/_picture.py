"""Drawing a result on its line or grid."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mtframe import Result

_REJECTED, _KEPT = "#D55E00", "#0072B2"
_MOST_NAMED = 30


@attrs.frozen
class Picture:
    """A line with its significant stretches, or a grid as an image. A volume is cut through its peak."""

    shape: tuple[int, ...]

    def __call__(self, result: "Result", figure: "Figure") -> None:
        has_statistics = not np.isnan(result.statistic).all()
        values = result.statistic if has_statistics else -np.log10(np.maximum(result.pvalues, 1e-300))
        name, axes = "statistic" if has_statistics else "−log₁₀ of the raw p-value", figure.subplots()
        shape = tuple(size for size in self.shape if size > 1)
        if len(shape) <= 1:
            _line(axes, values, result.reject, name)
            if len(values) <= _MOST_NAMED:
                labels = [str(label)[:12] for label in result.hypotheses]
                axes.set_xticks(range(len(values)), labels, parse_math=False, rotation=40, ha="right")
                axes.set_xlabel("")
            return
        scores = np.nan_to_num(np.abs(result.to_frame()["combined"].to_numpy()))
        cut = tuple(int(at) for at in np.unravel_index(scores.argmax(), shape)[:-2])
        _image(axes, values.reshape(shape)[cut], result.reject.reshape(shape)[cut], name)
        where = f"The slice [{', '.join(map(str, cut))}], which has the largest score. " if cut else ""
        axes.set_title(f"{where}Rejected points are outlined, and untested ones grey.", fontsize=9)
        axes.set(xlabel=f"axis {len(shape) - 1}", ylabel=f"axis {len(shape) - 2}")


def _line(axes: "Axes", values: FloatArray, reject: BoolArray, name: str) -> None:
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(values, color=_KEPT, linewidth=1.2)
    edges = np.flatnonzero(np.diff(reject, prepend=False, append=False)) - 0.5
    for i, (start, stop) in enumerate(edges.reshape(-1, 2)):
        axes.axvspan(start, stop, color=_REJECTED, alpha=0.25, linewidth=0, label=None if i else "rejected")
    axes.set(xlabel="position among the outcomes", ylabel=name, xlim=(-0.5, len(values) - 0.5))
    if len(edges):
        axes.legend(frameon=False)


def _image(axes: "Axes", values: FloatArray, reject: BoolArray, name: str) -> None:
    limit = np.max(np.abs(values), where=np.isfinite(values), initial=1)
    is_signed = bool((values < 0).any())
    colours, low = ("RdBu_r", -limit) if is_signed else ("Reds", 0)
    image = axes.imshow(values, colours, vmin=low, vmax=limit, aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, label=name)
    axes.set_facecolor("0.7")
    axes.locator_params(integer=True)
    rows, columns = np.nonzero(np.diff(reject, axis=0, prepend=False, append=False))
    axes.hlines(rows - 0.5, columns - 0.5, columns + 0.5, colors="black", linewidth=0.9)
    rows, columns = np.nonzero(np.diff(reject, axis=1, prepend=False, append=False))
    axes.vlines(columns - 0.5, rows - 0.5, rows + 0.5, colors="black", linewidth=0.9)
