"""The shape of an estimate's error, summed up from its units' contributions.

An estimate is Σ weight × value. The units with positive weights and those with negative ones are its two
*sides*, such as two groups; one sample has only the first. Arrays are sides × hypotheses.
"""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._runtime.memory import slices

# A side that varies less than both together may have collapsed by chance. With f degrees of freedom, it
# borrows their variance at the odds of this to f². Tuned with the constants of skew.py.
_BORROWING = 6.0
# So many events' worth of both sides' design effect is added to each side's own. A judgement.
_BORROWED_EVENTS = 4
# The few amounts of one sample limit its degrees of freedom if the null value lies this near their pile, as
# a share of the range. Differences have so many more, which gives about McNemar's mid-p. Judgements.
_NEAR_THE_PILE, _DF_OF_DIFFERENCES = 0.4, 3
# The variance of the residuals, weighted as in the estimate, over their plain one: these powers of it divide
# the effective size and the degrees of freedom. Tuned on slopes whose noise grows with a skewed predictor.
_FANNING_OF_SIZE, _FANNING_OF_FREEDOM = 2.0, 3.0
# A slope's sides are alike, so their skews cancel unless one outweighs the other; this much never does.
# A spread that grows from one side to the other goes on growing within it, by this power of their ratio.
_UNCANCELLED, _GROWTH, _MOST_GROWTH = 0.45, 0.35, 100
_MOST_STEPS_OF_A_SCORE = 10.5  # as of pain from 0 to 10, whose amounts cannot be much larger than they look
_TINY = 1e-100
_ROUNDINGS_IN_A_TIE = 4
_CELLS_IN_CACHE = 2**15
_MOST_LEVERAGE = 1 - 1e-9
_NO_WEIGHT = 1e-9  # as a share of the largest, it is only rounding


@attrs.frozen(eq=False, kw_only=True)
class Shape:
    """What the accurate test needs to know of each estimate's error. Build it with `of` or `known`.

    Attributes
    ----------
    errors, sizes : ndarray
        Each side's standard error, and the effective number of units that its skew is spread over, or 0.
    lean, witnesses : ndarray
        The share of its residuals' variance that lies above 0, less that below, and the effective number of
        units that show it. `lean` is NaN where the side does not vary, or its skewness is known.
    skewness, kurtosis : ndarray
        Those of its residuals, by their moments.
    df : ndarray
        For each hypothesis, the degrees of freedom of its variance.
    is_linear : ndarray of bool
        Whether it compares two sides' means on their own scale. Only then can skew strengthen the evidence.
    is_plain_mean : ndarray of bool
        Whether it is one sample's mean, whose skew no comparison or sum over a cluster has evened out.
    shares, trials, spans : ndarray
        For values that pile up at an end of their range, each side as a binomial sample: its share of
        events, its number of trials, and how far the estimate moves from no events to all. Else 0.
    is_binomial : ndarray of bool
        Whether that is all there is to know, as for two values.
    """

    errors: FloatArray
    sizes: FloatArray
    lean: FloatArray
    witnesses: FloatArray
    skewness: FloatArray
    kurtosis: FloatArray
    df: FloatArray
    is_linear: BoolArray
    is_plain_mean: BoolArray
    shares: FloatArray = attrs.field()
    trials: FloatArray = attrs.field()
    spans: FloatArray = attrs.field()
    is_binomial: BoolArray = attrs.Factory(lambda self: np.zeros(len(self.df), bool), takes_self=True)

    @shares.default
    @trials.default
    @spans.default
    def _no_events(self) -> FloatArray:
        return np.zeros(self.errors.shape)

    @classmethod
    def of(
        cls,
        contributions: FloatArray,
        weights: FloatArray,
        leverage: FloatArray | float,
        second: BoolArray | bool = False,
        of_rows: bool = True,
        is_slope: bool = False,
    ) -> Self:
        """From hypotheses × units arrays. The last three may share one row for all hypotheses.

        Parameters
        ----------
        contributions : ndarray
            Each unit's weight times its residual, of moderate size; 0 if a hypothesis lacks the unit.
        weights : ndarray
            The contributions' standard deviations, up to a positive factor, if all residuals were alike.
        leverage : ndarray
            The share of each contribution's variance that the fit has taken away.
        second : ndarray of bool
            Marks the units of the second side.
        of_rows : bool
            Whether the units are single rows, and not pairs or clusters.
        is_slope : bool
            Whether the sides are the two ends of a predictor, and not groups that may differ in any way.
        """
        kept = 1 - np.clip(np.broadcast_to(leverage, weights.shape), 0, _MOST_LEVERAGE)
        squared, sides = np.square(weights), _Sides.of(np.broadcast_to(second, weights.shape))
        alike = sides.sums(squared)

        # A unit of little weight adds little variance, but still shows the residuals' shape.
        used = weights > _NO_WEIGHT * weights.max(axis=1, keepdims=True)
        restoring, showing = 1 / np.sqrt(kept), used / (weights + _TINY)
        own, cubes, seen, signed, fourth, plain = sums = np.empty((6, 2, len(contributions)))
        for some in slices(len(contributions), _CELLS_IN_CACHE // weights.shape[1]):
            at = some if len(weights) > 1 else slice(None)
            terms, members = contributions[some] * restoring[at], _Sides(sides.members[at])
            powers = terms * terms
            sums[0, :, some], sums[1, :, some] = members.sums(powers), members.sums(powers * terms)
            sums[2, :, some] = members.sums(np.multiply(powers, showing[at], out=powers))
            sums[3, :, some] = members.sums(np.copysign(powers, terms, out=terms))
            sums[5, :, some] = members.sums(squares := powers * showing[at])
            sums[4, :, some] = members.sums(np.multiply(squares, powers, out=powers))

        # Where the residuals fan out with the weights, fewer units carry the variance than the weights say.
        total = sides.sums(weights)
        fanning = np.clip(seen * sides.sums(used * 1.0) / (total * plain + _TINY), 1, weights.shape[1])
        cubed, witnesses = sides.sums(squared * weights), total**2 / (alike + _TINY)
        sizes = alike * np.square(alike / (cubed + _TINY))
        left = np.ones(1)
        if is_slope:
            left = np.fmax(np.fmax(_lopsided(cubed), _lopsided(own)), _UNCANCELLED)
            spreads = own / (alike + _TINY)
            growth = np.minimum(spreads / (spreads[::-1] + _TINY), _MOST_GROWTH) * alike.all(axis=0)
            fanning = np.maximum(fanning, growth**_GROWTH)
        # Where one side outweighs the other, many light units must not hide a few heavy ones.
        rows = witnesses * (sizes / (witnesses + _TINY)) ** _lopsided(cubed) ** 2
        freedom = np.maximum(rows / fanning ** (_FANNING_OF_FREEDOM * left**3), np.cbrt(rows))
        freedom *= sides.sums(squared * kept) / (alike + _TINY)
        sizes = np.maximum(sizes / fanning**_FANNING_OF_SIZE, np.minimum(sizes, 1))
        pooled = np.sum(freedom * own / (alike + _TINY), axis=0) / (freedom.sum(axis=0) + _TINY)
        variances = own + np.maximum(pooled * alike - own, 0) * _BORROWING / (freedom**2 + _BORROWING)
        varies, sign = own > 1e-20 * own.sum(axis=0), np.array([[1], [-1]])
        safe = np.where(varies, own, np.inf)
        # Satterthwaite's are too many just when a small side's variance has collapsed.
        df = np.fmin(satterthwaite(variances, freedom), satterthwaite(alike, freedom))
        return cls(
            errors=np.sqrt(variances),
            sizes=sizes / left**4,
            lean=np.where(varies, sign * signed / (seen + _TINY), np.nan),
            witnesses=np.broadcast_to(witnesses, own.shape),
            skewness=sign * cubes / safe / np.sqrt(safe) * np.sqrt(sizes),
            kurtosis=total * fourth / (seen + _TINY) / (seen + _TINY),
            df=np.fmax(df, sizes.all(axis=0)),  # two sides borrow from each other, and so have at least 1
            is_linear=np.broadcast_to(sizes.all(axis=0), own.shape[1:]),
            is_plain_mean=np.broadcast_to(~sizes.all(axis=0) & of_rows, own.shape[1:]),
        )

    @classmethod
    def known(cls, skewness: FloatArray, df: FloatArray) -> Self:
        """That of a z whose variance and skewness are known under the null, as a score test's are."""
        first = np.outer([1.0, 0.0], np.ones(len(df)))
        # A t errs towards the short tail, by twice as much as this z errs towards the long one.
        return cls(
            errors=first,
            sizes=first,
            lean=first * np.nan,
            witnesses=first,
            skewness=first * -skewness / 2,
            kurtosis=first * np.nan,
            df=df,
            is_linear=np.zeros(len(df), bool),
            is_plain_mean=np.zeros(len(df), bool),
        )

    def with_values(
        self,
        values: FloatArray,
        weights: FloatArray,
        null: float | None = None,
        rounding: FloatArray | float = 0.0,
    ) -> Self:
        """With what the outcomes' own hypotheses × rows `values` add: that many pile up at one end.

        A side that happens to have few events, or few amounts among its zeros, shows too little variance.
        `weights` are the rows' own, with their signs, and 0 in gaps. One sample has a `null` value.
        Values that differ by a few times each hypothesis's `rounding` are the same.
        """
        size = np.abs(weights)
        used = size > _NO_WEIGHT * size.max(axis=1, keepdims=True)
        values = values if used.all() else np.where(used, values, np.nan)
        low, high = (end.reduce(values, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
        near = _ROUNDINGS_IN_A_TIE * np.reshape(rounding, (-1, 1))
        at_low, at_high = _count(values <= low + near), _count(values >= high - near)
        tied = np.flatnonzero((np.maximum(at_low, at_high) > 1) & (low + 2 * near < high)[:, 0])
        if not len(tied):
            return self
        own = tied if len(weights) > 1 else slice(None)
        low, high, at_low, at_high, used = low[tied], high[tied], at_low[tied], at_high[tied], used[own]
        n, width = np.count_nonzero(used, axis=1), high - low
        places = np.nan_to_num((values[tied] - low) / width, copy=False)

        sides, size = _Sides.of(weights[own] < 0), size[own] * used
        totals, squares = sides.sums(size) + _TINY, sides.sums(size**2) + _TINY
        shares, rows = sides.sums(size * places) / totals, sides.sums(size) ** 2 / squares
        about_shares = sides.sums((size * places) ** 2) - shares * (
            2 * sides.sums(size**2 * places) - shares * squares
        )
        plain = np.maximum(about_shares, 0) / totals**2 * rows / np.maximum(rows - 1, 0.5)

        mean, amounts = places.sum(axis=1) / n, n - np.maximum(at_low, at_high)
        dispersion = _dispersion(
            mean, np.einsum("ji,ji->j", places, places) / n, amounts / n, at_low >= at_high
        )
        is_binomial = at_low + at_high == n
        off_the_pile = np.where((at_low >= at_high)[:, None], places, 1 - places)
        is_amount = (off_the_pile * width > near[tied if len(near) > 1 else slice(None)]) & used
        step = np.min(off_the_pile, axis=1, where=is_amount, initial=1, keepdims=True)
        is_a_score = (step[:, 0] > 1 / _MOST_STEPS_OF_A_SCORE) & (_count(np.isclose(off_the_pile, step)) > 1)
        of_sides = np.where((rows > 0) & ~is_a_score, sides.sums(is_amount * 1.0), np.inf)
        # The variance rests on the amounts alone, and a side with few says little of how large they can be.
        most_df = 2.0 * np.minimum(amounts, of_sides.min(axis=0) + 1)
        if null is not None:  # the two values that one sample shows need not be all that it could have
            is_binomial &= ((low == 0) & (high == 1))[:, 0] & (0 < null < 1)
            place = np.where(at_low >= at_high, null - low[:, 0], high[:, 0] - null) / width[:, 0]
            of_one = np.where(self.is_plain_mean[tied], amounts, amounts + _DF_OF_DIFFERENCES)
            most_df = np.where((place > -1e-4) & (place < _NEAR_THE_PILE), of_one, np.inf)
        dispersion[is_binomial] = 1
        spans = totals * width.T
        robust = np.square(self.errors[:, tied] / spans)
        # Clusters that hold rows of both sides have one variance between them.
        shared = robust[0] * (plain + _TINY) / (plain + _TINY).sum(axis=0)
        robust = np.where(self.sizes[1, tied] > 0, robust, shared)
        effect = _design_effect(robust, plain, rows, dispersion**2)
        found: dict[str, Any] = {
            "shares": shares,
            "trials": rows / dispersion / effect,
            "spans": spans * (rows > 0),
            "is_binomial": is_binomial,
            "df": np.fmin(self.df[tied], most_df),
        }
        return attrs.evolve(
            self, **{name: _put(getattr(self, name), tied, new) for name, new in found.items()}
        )

    def skewed_as(self, finer: "Shape") -> Self:
        """With the skew of the same estimates in `finer` units, which depend on each other but show more.

        They count as fewer, by as much as their dependence raises the variance.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            worth = np.fmin(np.square(np.hypot(*finer.errors) / np.hypot(*self.errors)), 1)
        own = {name: getattr(finer, name) for name in ("lean", "skewness", "kurtosis", "is_plain_mean")}
        own |= {
            name: np.fmax(getattr(finer, name) * worth, getattr(self, name))
            for name in ("sizes", "witnesses")
        }
        same_sides = ((finer.sizes > 0) == (self.sizes > 0)).all(axis=0)
        return attrs.evolve(
            self, **{name: np.where(same_sides, own[name], getattr(self, name)) for name in own}
        )

    def scaled(self, factors: FloatArray | float) -> Self:
        """The shape of the estimates times these positive factors."""
        return attrs.evolve(self, errors=self.errors * factors, spans=self.spans * factors)

    def take(self, chosen: IntArray | slice) -> Self:
        """That of some hypotheses."""
        return type(self)(**{name: getattr(self, name)[..., chosen] for name in attrs.fields_dict(Shape)})

    @classmethod
    def joined(cls, shapes: Sequence["Shape"]) -> "Shape":
        """That of all their hypotheses, in turn."""
        if len(shapes) == 1:
            return shapes[0]
        names = attrs.fields_dict(cls)
        return cls(**{name: np.concatenate([getattr(each, name) for each in shapes], -1) for name in names})


@attrs.frozen(eq=False)
class _Sides:
    """1 or hypotheses × 2 × units: an indicator of each side."""

    members: FloatArray

    @classmethod
    def of(cls, second: BoolArray) -> "_Sides":
        return cls(np.stack([~second, second], axis=1).astype(float))

    def sums(self, values: FloatArray) -> FloatArray:
        if len(self.members) == 1:
            return np.asarray(np.dot(self.members[0], values.T))
        return np.asarray(np.einsum("jsi,ji->sj", self.members, values))


def satterthwaite(variances: FloatArray, freedom: FloatArray) -> FloatArray:
    """The degrees of freedom of the sides' summed variances."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(1 / np.sum((variances / variances.sum(axis=0)) ** 2 / (freedom + _TINY), axis=0))


def _lopsided(of_sides: FloatArray) -> FloatArray:
    return np.asarray(np.abs(of_sides[0] - of_sides[1]) / (of_sides.sum(axis=0) + _TINY))


def _dispersion(mean: FloatArray, square: FloatArray, share: FloatArray, piles_low: BoolArray) -> FloatArray:
    """The variance of values in [0, 1] that is due to their pile, as a share of the binomial one.

    `share` of them lie off the pile. Their number alone gives too little variance, and their sizes' spread
    too much, since a small total of amounts is rarer than its variance suggests. This is the geometric mean.
    """
    of_number = np.where(piles_low, mean, 1 - mean) ** 2 * (1 - share) / share
    return np.asarray(np.sqrt(of_number * (square - mean**2) * (1 - share)) / (mean * (1 - mean)))


def _design_effect(robust: FloatArray, plain: FloatArray, rows: FloatArray, event: FloatArray) -> FloatArray:
    """How far clusters raise each side's variance, or covariates lower it. Few events say little of that."""
    robust, plain = robust * rows**2, plain * rows**2
    pooled = (robust.sum(axis=0) + event) / (plain.sum(axis=0) + event)
    return np.asarray((robust + _BORROWED_EVENTS * event * pooled) / (plain + _BORROWED_EVENTS * event))


def _count(marked: BoolArray) -> IntArray:
    """In each row. NumPy is far quicker at a long row by itself."""
    if marked.shape[1] < _CELLS_IN_CACHE:
        return np.asarray(np.count_nonzero(marked, axis=1))
    return np.array([np.count_nonzero(row) for row in marked])


def _put(values: Any, places: IntArray, new: Any) -> Any:
    changed = values.copy()
    changed[..., places] = new
    return changed
