"""The damped t of the skew bootstrap: log(1 + a·|t|) / a, with a = (4/3)·max(−skewness·sign t, 0)."""

import numpy as np

from mtframe.extend import INFINITE, FloatArray, IntArray, compiled
from mtframe_linear._basics.t_statistics import cumulants_of, welch_of
from mtframe_linear._constants import DAMPING, LEAST_VARIANCE, NO_DAMPING
from mtframe_linear._fast_paths.sifting import count_reaching

_OUTCOMES_IN_CACHE = 16  # in one block of the sweep


def damped(statistics: FloatArray, skewness: FloatArray, q: int) -> FloatArray:
    """An F of q terms is damped as the t of its strongest contrast, which is √(q·F)."""
    t = statistics if q == 1 else np.sqrt(q * statistics)
    with np.errstate(invalid="ignore", over="ignore"):
        product = np.fmax(-DAMPING * skewness * t, NO_DAMPING)
        # A sample without variance has no skewness either, and must stay infinite to be left out.
        product[(product == np.inf) | (np.abs(t) > INFINITE)] = NO_DAMPING
    shrunk = np.log1p(product)
    shrunk /= product
    shrunk *= t
    return shrunk if q == 1 else shrunk**2 / q


@compiled
def _sums_and_squares(values: FloatArray, times: FloatArray) -> FloatArray:
    return np.dot(np.vstack((values, values * values)), times.T)  # type: ignore[no-any-return]


@compiled
def _cumulants(
    values: FloatArray, times: FloatArray, n: float, sums: float, squares: float
) -> tuple[float, float]:
    cubes = 0.0
    for i in range(len(values)):
        cubes += times[i] * values[i] ** 3
    return cumulants_of(n, sums, squares, cubes)


@compiled
def sweep_damped(
    first: FloatArray,
    second: FloatArray,
    first_times: FloatArray,
    second_times: FloatArray,
    floor: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """`successive_maxima` of the damped Welch's t, from two groups' complete residuals and their counts.

    Damping only shrinks t, so the skewness is needed only where t itself passes the maximum.
    """
    n0, n1, t = first_times.sum(axis=1), second_times.sum(axis=1), np.empty(len(largest))
    for start in range(0, len(first), _OUTCOMES_IN_CACHE):
        m = min(_OUTCOMES_IN_CACHE, len(first) - start)
        both0 = _sums_and_squares(first[start : start + m], first_times)
        both1 = _sums_and_squares(second[start : start + m], second_times)
        for k in range(m):
            j, sums0, squares0, sums1, squares1 = start + k, both0[k], both0[m + k], both1[k], both1[m + k]
            for b in range(len(t)):
                sums, squares = sums0[b] + sums1[b], squares0[b] + squares1[b]
                t[b] = welch_of(n0[b] + n1[b], sums, squares, n1[b], sums1[b], squares1[b], floor[j])
            for b in range(len(t)):
                if abs(t[b]) > largest[b]:
                    second0, third0 = _cumulants(first[j], first_times[b], n0[b], sums0[b], squares0[b])
                    second1, third1 = _cumulants(second[j], second_times[b], n1[b], sums1[b], squares1[b])
                    variance = max(second0 + second1, LEAST_VARIANCE)
                    product = DAMPING * (third0 - third1) / (variance * np.sqrt(variance)) * t[b]
                    shrunk = t[b] * np.log1p(product) / product if 0 < product < np.inf else t[b]
                    if abs(shrunk) <= INFINITE:  # else the sample has no variance, and is left out
                        largest[b] = max(largest[b], direction * shrunk if direction else abs(shrunk))
            counts[j] = count_reaching(largest, thresholds[j])
