"""The normal law of a planned study's estimates, from the scores of the pilot's rows."""

import functools

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.own_scale import MATCHED_TAIL
from mtframe._plan.design import Design
from mtframe._plan.effects import OnValues
from mtframe._plan.pilot import Pilot
from mtframe._study.adjusting import residuals_of

# A pilot is repeated to so many rows, to steady the variances of randomly planted effects. A judgement.
_FEWEST_ROWS_PLANTED = 1000


@attrs.frozen(eq=False)
class NormalLaw:
    """With n units in the control arm, the z statistics are `loadings` @ standard normals + √n · `drifts`.

    A hypothesis may have two forms, its means and its ranks, of which the larger counts. They are the first
    axis. Subgroups are independent, and share the loadings. `skewness` is the largest of any arm's scores.
    """

    loadings: FloatArray
    drifts: FloatArray
    directions: IntArray
    shares: FloatArray
    skewness: float

    @classmethod
    def of(cls, design: Design, by_means: bool = True, by_ranks: bool = False) -> "NormalLaw":
        pilot, arms, rng = design.pilot, design.arms, np.random.default_rng(0)
        # Planting is random, so a small pilot is repeated.
        pilot = pilot.drawn(np.tile(np.arange(pilot.n_units), _FEWEST_ROWS_PLANTED // pilot.n_rows + 1))
        forms = [_scores(design, pilot, not by_means, rng)]
        # As in the analysis, ranks join the means only where a plain outcome is tested on both sides.
        has_both = np.array([each.is_plain and each.alternative == "two-sided" for each in pilot.endpoints])
        if by_means and by_ranks and has_both.any():
            forms.append(_scores(design, pilot, True, rng))
        scores, gaps = (np.array(each) for each in zip(*forms, strict=True))  # forms × outcomes × …
        scores[-1, ~has_both], gaps[-1, ~has_both] = scores[0, ~has_both], gaps[0, ~has_both]
        blocks, skewness = [], 0.0
        for arm, (ratio, lost) in enumerate(zip(arms.ratios, arms.dropout, strict=True)):
            by_row = scores[:, :, arm].reshape(-1, pilot.n_rows).T
            by_unit = (
                pd.DataFrame(by_row).groupby(pilot.unit_of_row).sum().to_numpy()
                if pilot.is_clustered
                else by_row
            )
            # A row that is lost at random adds its own square, once more for each row that stays.
            both = np.vstack([by_unit, np.sqrt(lost / (1 - lost)) * by_row]) if lost else by_unit
            root = np.transpose(np.linalg.qr(both, mode="r")) * np.sqrt(pilot.n_units / ratio) / pilot.n_rows
            root *= np.where(np.diag(root) < 0, -1, 1)  # so that like pilots make like use of the same noise
            weights = design.contrasts[None, :, :, arm, None]
            blocks.append(weights * root.reshape(len(forms), -1, 1, root.shape[1]))
            second, third = (np.mean(by_unit**power, axis=0) for power in (2, 3))
            own = np.abs(third[second > 0]) / second[second > 0] ** 1.5 / np.sqrt(ratio * (1 - lost))
            skewness = max(skewness, own.max(initial=0))
        loadings = np.concatenate(blocks, axis=-1).reshape(len(forms), design.gaps.size, -1)
        errors = np.linalg.norm(loadings, axis=-1)
        errors[errors == 0] = np.inf
        drifts = gaps.reshape(len(forms), -1) / errors * np.sqrt(design.pilot.worth_of_a_unit)
        return cls(loadings / errors[..., None], drifts, design.directions, design.subgroups, skewness)

    def noise(self, n_draws: int, rng: np.random.Generator) -> FloatArray:
        """Forms × hypotheses × draws: the z statistics with no effect."""
        forms, rows, width = self.loadings.shape
        normals = rng.standard_normal((width, len(self.shares) * n_draws))
        return np.asarray(self.loadings @ normals).reshape(forms, rows * len(self.shares), n_draws)

    def pvalues(self, noise: FloatArray, units: float) -> FloatArray:
        """Hypotheses × draws, if the control arm has so many units."""
        drifts = (self.drifts[..., None] * np.sqrt(units * self.shares)).reshape(len(self.drifts), -1, 1)
        return np.asarray(np.minimum(self._smallest(noise + drifts) * self._price_of_two_forms, 1))

    def _smallest(self, z: FloatArray) -> FloatArray:
        directions = self.directions[:, None]
        scores = np.where(directions, directions * z, np.abs(z)).max(axis=0)
        return np.asarray(np.where(directions, 1, 2) * special.ndtr(-scores))

    @functools.cached_property
    def _price_of_two_forms(self) -> FloatArray:
        """How many times as often as one the larger of two correlated z passes the 1% point (Owen's T)."""
        rho = np.sum(self.loadings[0] * self.loadings[-1], axis=-1).clip(0, 1).repeat(len(self.shares))
        tail = MATCHED_TAIL / np.where(self.directions, 1, 2)
        price = 1 + 2 * special.owens_t(-special.ndtri(tail), np.sqrt((1 - rho) / (1 + rho))) / tail
        return np.asarray(price if len(self.loadings) > 1 else np.ones(len(rho)))[:, None]


def _scores(
    design: Design, pilot: Pilot, of_ranks: bool, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Outcomes × arms × rows: the centred scores. And the outcomes × contrasts effects on their scale."""
    scores, gaps = np.empty((*design.sizes.shape, pilot.n_rows)), design.gaps.copy()
    strata = pilot.strata_of_units[pilot.unit_of_row]
    for j, (stated, effects) in enumerate(zip(pilot.endpoints, design.effects, strict=True)):
        planted = np.array([each.scores(each.apply(pilot.columns(j), rng)) for each in effects])
        if of_ranks and stated.is_plain:
            plantings = [each.planting for each in effects if isinstance(each, OnValues)]
            planted = plantings[0].ranks(planted)
            gaps[j] = design.contrasts[j] @ [each.effect_on_ranks for each in plantings] * (gaps[j] != 0)
        own = pilot.terms_for(stated)
        own = [np.asarray(pd.Series(term).rank(), np.float64) for term in own] if of_ranks else own
        scores[j] = residuals_of(planted, own, strata) / np.mean(~np.isnan(planted[0]))
    return scores, gaps
