"""A fitted dependence as a calibrator sees it: checked, invertible, and clear about what it cannot do."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import PluginError, UnsupportedError
from mtframe._basics.notes import Note, as_notes
from mtframe._basics.types import FloatArray, IntArray
from mtframe._null import subsets
from mtframe._null.dependence import Dependence
from mtframe._null.sample import NullSample

_ROUNDING = 1e-9
_SECTIONS = 64


@attrs.frozen(eq=False)
class Curve:
    """The FWER as a function of the local level. `name` is the estimator's, for error messages.

    `uses_draws` is False if the estimator ignores the null draws, as `bonferroni` does. A calibrator that
    counts draws should then fall back on a formula.
    """

    dependence: Dependence
    name: str
    uses_draws: bool = True
    _shares: FloatArray | None = None

    def __attrs_post_init__(self) -> None:
        if not callable(getattr(self.dependence, "fwer", None)):
            raise PluginError(
                f"Estimator {self.name}: fit() must return an object with a fwer(level) method."
            )

    @property
    def modelled_from(self) -> float:
        """The level below which the curve is only a cautious bound on the estimator's model."""
        return float(getattr(self.dependence, "modelled_from", 0.0))

    @property
    def notes(self) -> list[Note]:
        """What the fit has to say. An attribute of that name which holds no sentences is its own affair."""
        notes = getattr(self.dependence, "notes", ())
        listed = notes if isinstance(notes, list | tuple) else [notes]
        return as_notes([note for note in listed if isinstance(note, str) and note], "fit")

    @property
    def parameters(self) -> dict[str, object]:
        """The fit's numbers and words. An attribute of that name which is no mapping is its own affair."""
        given = getattr(self.dependence, "parameters", None)
        items = given.items() if isinstance(given, Mapping) else ()
        return {
            str(name): value.item() if getattr(value, "shape", None) == () else value for name, value in items
        }

    def goodness_of_fit(self, null: NullSample) -> float:
        """The p-value of Cramér and von Mises's test that this is the law of the draws' minima.

        It judges this curve, and not the family that it was fitted from.
        """
        from scipy import stats

        minima, n = null.minima, null.n_draws
        if n < 2:
            return 1.0
        # Tied minima are spread evenly below the curve's value, as they would lie if it were right.
        values = self.fwer(minima) - (null.count(minima) - np.arange(1, n + 1)) / n
        return float(np.clip(stats.cramervonmises(values.clip(0, 1), "uniform").pvalue, 0, 1))

    def without_draws(self) -> Dependence:
        """The fit as a result should keep it, which may be without the curves of subsets."""
        lighter = getattr(self.dependence, "without_draws", None)
        return lighter() if callable(lighter) else self.dependence

    def standard_error(self, levels: FloatArray) -> FloatArray:
        """That of a true curve which was simulated; otherwise 0."""
        error = getattr(self.dependence, "standard_error", None)
        return np.asarray(error(levels), float) if callable(error) else np.zeros(np.shape(levels))

    def fwer(self, levels: ArrayLike) -> FloatArray:
        """The curve at each level."""
        flat = np.array(levels, dtype=float).ravel()
        with np.errstate(divide="ignore"):  # many curves compute log1p(−1) at the level 1
            values = checked(self.dependence.fwer(flat.copy()), flat.shape, f"Estimator {self.name}: fwer()")
        ordered = values[flat.argsort()]
        if (ordered[1:] < ordered[:-1] * (1 - _ROUNDING)).any():
            raise PluginError(f"Estimator {self.name}: fwer() must not fall as the level rises.")
        return values.reshape(np.shape(levels))

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        """For each i, the curve of the hypotheses `order[i:]` at `levels[i]`."""
        remaining = self.require(
            "fwer_remaining", "step down, since it has no curves for subsets of hypotheses"
        )
        with np.errstate(divide="ignore"):
            return checked(remaining(levels, order), levels.shape, f"Estimator {self.name}: fwer_remaining()")

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        """For each row of levels, one per hypothesis, the chance that some null p-value is at most its own.

        A level of 0 leaves the hypothesis out, so each row is a weighted subset.
        """
        with np.errstate(divide="ignore"):
            if self.can("fwer_of_subsets"):
                values = self.require("fwer_of_subsets", "score subsets")(levels)
            else:
                below_largest = (levels > 0) & (levels < levels.max(axis=1, keepdims=True))
                self._require_subsets(weighted=bool(below_largest.any()))
                values = subsets.of_subsets(self.dependence, levels, self.can("fwer_remaining"))
        return checked(values, (len(levels),), f"Estimator {self.name}: fwer_of_subsets()")

    def fwer_in_blocks(self, levels: FloatArray, order: IntArray, sizes: IntArray) -> FloatArray:
        """As `fwer_remaining` within each block, where `order` is cut into blocks of these sizes."""
        with np.errstate(divide="ignore"):
            if self.can("fwer_in_blocks"):
                values = self.require("fwer_in_blocks", "step down in blocks")(levels, order, sizes)
            else:
                self._require_subsets(weighted=False)
                values = subsets.in_blocks(self.dependence, levels, order, sizes, self.can("fwer_remaining"))
        return checked(values, levels.shape, f"Estimator {self.name}: fwer_in_blocks()")

    def local_level(self, alpha: float) -> float:
        """The largest level whose FWER is at most `alpha`; 0 if there is none."""
        if solve := getattr(self.dependence, "local_level", None):
            return float(checked(solve(alpha), (), f"Estimator {self.name}: local_level()"))
        # Bisect on the floats' bit patterns, which sort as the floats do. That is exact at any magnitude.
        low, high = 0, int(np.float64(1).view(np.int64)) + 1
        while high - low > 1:
            trials = np.arange(low + 1, high, max((high - low) // _SECTIONS, 1))
            allowed = int(np.count_nonzero(self.fwer(trials.view(np.float64)) <= alpha))
            low = int(trials[allowed - 1]) if allowed else low
            high = int(trials[allowed]) if allowed < len(trials) else high
        return float(np.int64(low).view(np.float64))

    def shares_of(self, m: int) -> FloatArray:
        """The weights of the `m` hypotheses, scaled so that the smallest is 1."""
        return np.ones(m) if self._shares is None else self._shares

    def can(self, method: str) -> bool:
        """Whether the dependence has an optional method, such as "weighted"."""
        return hasattr(self.dependence, method)

    def require(self, method: str, purpose: str) -> Any:
        """The dependence's optional method, or a refusal that gives the reason."""
        if not self.can(method):
            raise UnsupportedError(
                f"Estimator {self.name} cannot {purpose} (its fit has no {method} method). The curves of "
                "mtframe.curves can."
            )
        return getattr(self.dependence, method)

    def _require_subsets(self, weighted: bool) -> None:
        if self._shares is not None:
            raise UnsupportedError(f"Estimator {self.name} cannot give the curves of subsets beside weights.")
        if weighted or not self.can("fwer_remaining"):
            self.require("weighted", "give the curve of a weighted subset of the hypotheses")


def checked(values: Any, shape: tuple[int, ...], source: str) -> FloatArray:
    """A plugin's probabilities, capped at 1."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise PluginError(f"{source} returned a {type(values).__name__}, not numbers.") from None
    if array.shape != shape:
        raise PluginError(f"{source} returned shape {array.shape} where {shape} was due.")
    if not (array.min(initial=0) if shape else float(array)) >= 0:
        raise PluginError(f"{source} returned {'NaN' if np.isnan(array).any() else 'a negative value'}.")
    return np.asarray(np.minimum(array, 1.0))
