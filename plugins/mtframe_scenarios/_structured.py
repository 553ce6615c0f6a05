"""Scenarios for combiners: effects in sets of outcomes, and in smooth signals."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe.extend import BoolArray, FloatArray, Replicate, integer, number
from mtframe_scenarios._normal import equicorrelated
from mtframe_scenarios._raw_data import Simulated

_EACH = attrs.validators.deep_iterable(integer(1))


@attrs.frozen(kw_only=True)
class _Structured(Simulated):
    """Two groups, or one sample.

    Parameters
    ----------
    n1 : int
        The number of rows in the first group.
    n2 : int
        The number of rows in the second group, which has the effects. With 0, the first is tested as one
        sample, and has them.
    sd1 : float
        The factor on the first group's errors.
    """

    n1: int = attrs.field(default=20, validator=integer(2))
    n2: int = attrs.field(default=20, validator=integer(0))
    sd1: float = attrs.field(default=1.0, validator=number(0, ends="(]"))
    m: int = attrs.field(init=False, default=0, repr=False)

    def with_effects(
        self, normals: FloatArray, sizes: FloatArray, labels: Sequence[object], rng: np.random.Generator
    ) -> Replicate:
        group = np.arange(self.n1 + self.n2) >= self.n1
        treated, spread = group if self.n2 else ~group, np.where(group, 1.0, self.sd1)
        data = self.outcomes(normals, np.outer(treated, self.effect * sizes), spread[:, None])
        design = {"group": group} if self.n2 else {"popmean": self.baseline}
        is_null: BoolArray = self.effect * sizes == 0
        return self.replicate(pd.DataFrame(data, columns=list(labels)), is_null, rng, **design)


@attrs.frozen(kw_only=True)
class InSets(_Structured):
    """Sets of these `sizes`, whose members have the correlation `rho` and names such as set0_3.

    Parameters
    ----------
    sizes : list of int
        The number of outcomes in each set.
    affected : float
        In a set with an effect, the share of the members that have it.
    pi0 : float
        The share of the sets that have no effect. They come first.
    n_effects : int, optional
        The number of sets with an effect, in place of the share 1 − pi0.
    rho : float
        The correlation within a set; the sets are independent. It may be negative, down to −1/(b − 1) if the
        largest set has b members.
    """

    sizes: Sequence[int] = attrs.field(default=(10,) * 6, validator=_EACH)
    affected: float = attrs.field(default=1.0, validator=number(0, 1, "(]"))

    takes_lists: ClassVar = ("sizes",)

    def simulate(self, rng: np.random.Generator) -> Replicate:
        normals = np.hstack([equicorrelated(self.n1 + self.n2, size, self.rho, rng) for size in self.sizes])
        labels = [f"set{s}_{i}" for s, size in enumerate(self.sizes) for i in range(size)]
        chosen = np.concatenate([np.arange(size) < self.affected * size for size in self.sizes])
        has_effect = chosen & ~self.true_nulls(len(self.sizes)).repeat(self.sizes)
        return self.with_effects(normals, has_effect.astype(float), labels, rng)


@attrs.frozen(kw_only=True)
class Smooth(_Structured):
    """Noise on a grid of this `shape`, smoothed by a Gaussian whose sd is `smoothness` points.

    Parameters
    ----------
    shape : list of int
        The number of points along each axis.
    smoothness : float
        The standard deviation of the Gaussian, in points. With 0, the points are independent.
    effect : float
        The height of a bump in the middle of the last axis, in units of the noise's standard deviation.
    pi0 : float
        The share of the last axis that lies outside the bump.
    n_effects : int, optional
        The bump's width in points, in place of the share 1 − pi0.
    """

    shape: Sequence[int] = attrs.field(default=(100,), validator=_EACH)
    smoothness: float = attrs.field(default=3.0, validator=number(0))
    pi0: float = attrs.field(default=0.8, validator=number(0, 1))
    rho: float = attrs.field(init=False, default=0.0, repr=False)

    takes_lists: ClassVar = ("shape",)

    def simulate(self, rng: np.random.Generator) -> Replicate:
        from scipy import ndimage

        noise = rng.normal(size=(self.n1 + self.n2 + 1, *self.shape))
        noise[0] = 0
        noise[0].flat[0] = 1  # an impulse, which shows how much smoothing shrinks the variance
        smooth = ndimage.gaussian_filter(noise, (0, *[self.smoothness] * len(self.shape)), mode="wrap")
        normals = smooth[1:].reshape(len(noise) - 1, -1) / np.linalg.norm(smooth[0])
        width, bump = np.count_nonzero(~self.true_nulls(self.shape[-1])), np.zeros(self.shape)
        start = (self.shape[-1] - width) // 2
        bump[..., start : start + width] = np.sin(np.linspace(0, np.pi, width + 2)[1:-1])
        return self.with_effects(normals, bump.ravel(), range(bump.size), rng)
