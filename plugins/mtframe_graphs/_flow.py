"""How shares of α flow along a graph's edges as hypotheses are removed (Bretz and others, 2009)."""

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray

ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Flow:
    """Each hypothesis's share of α, and a row of `edges` from each. Leading axes stack several graphs.

    Both have a last column for what goes to no hypothesis, so that every row sums to 1.
    """

    shares: FloatArray
    edges: FloatArray

    @classmethod
    def of(cls, shares: FloatArray, edges: FloatArray) -> "Flow":
        lost = 1 - edges.sum(axis=1)
        return cls(np.append(shares, 0), np.column_stack([edges, np.where(lost > ROUNDING, lost, 0)]))

    @property
    def weights(self) -> FloatArray:
        """The hypotheses' shares."""
        return self.shares[..., :-1]

    def without(self, j: int) -> "Flow":
        """The graph once hypothesis j has passed on its share, and the edges into it are led past it."""
        onward = self.edges[..., j, :]
        shares = self.shares + self.shares[..., j, None] * onward
        edges = self.edges + self.edges[..., j, None] * onward[..., None, :]
        everyone = np.arange(edges.shape[-2])
        shares[..., j] = edges[..., j] = edges[..., everyone, everyone] = 0
        # This sum is the usual 1 − g_ij·g_ji, which would lose its digits beside a tiny edge.
        totals = edges.sum(axis=-1, keepdims=True)
        edges[..., -1:][totals == 0] = 1
        return Flow(shares, edges / np.where(totals > 0, totals, 1))

    def weightings(self, removable: BoolArray) -> FloatArray:
        """A row of weights for each subset that holds all but some `removable` hypotheses, the largest first.

        NaN marks one that is missing. A subset is skipped if a larger one has the same weights.
        """
        stack, positions = Flow(self.shares[None], self.edges[None]), np.flatnonzero(removable).tolist()
        for j in positions:
            fewer = stack.without(j)
            stack = Flow(np.vstack([stack.shares, fewer.shares]), np.vstack([stack.edges, fewer.edges]))
        weights, rows = stack.weights.copy(), np.arange(len(stack.shares))
        needed = np.ones(len(rows), bool)
        for bit, j in enumerate(positions):
            missing = rows[rows & (1 << bit) > 0]
            needed[missing] &= weights[missing - (1 << bit), j] > 0
            weights[missing, j] = np.nan
        return weights[needed]

    def earliest(self, adjusted: FloatArray) -> FloatArray:
        """For each hypothesis, the least α at which a share can reach it through rejected ones; else ∞."""
        earliest, waiting = np.where(self.weights > 0, 0, np.inf), np.ones(len(adjusted), bool)
        while True:
            rejected_at = np.where(waiting, np.maximum(earliest, adjusted), np.inf)
            j = rejected_at.argmin()
            if np.isinf(rejected_at[j]):
                return earliest
            followers = self.edges[j, :-1] > 0
            earliest[followers] = np.minimum(earliest[followers], rejected_at[j])
            waiting[j] = False

    def reachable(self, closed: BoolArray) -> BoolArray:
        """Which hypotheses can ever have a share, if the `closed` ones pass nothing on."""
        return np.isfinite(self.earliest(np.where(closed, np.inf, 0)))
