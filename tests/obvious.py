"""Slow, obvious twins of the fast paths. They share no code with the product."""

import itertools
import os
from pathlib import Path

import attrs
import numpy as np
from scipy import optimize

REPOSITORY = Path(__file__).parents[1]
# The leukaemia data are not ours to ship; docs/benchmarks.md says where they come from.
CASES = Path(__file__).parent / "data" / "cases"
REFERENCE_DATA = Path(os.environ.get("MTFRAME_REFERENCE_DATA", REPOSITORY.parent / "shared" / "data"))


def dominated(null):
    return np.array([(null > row).all(axis=1).sum() for row in null])


def gnz_radii(null):
    """The Kendall distribution's atoms, their weights, and the radii."""
    n, d = null.shape
    atoms, counts = np.unique(dominated(null) / (n + 1), return_counts=True)
    weights, radii = counts / n, np.ones(len(atoms))
    for k in range(1, len(atoms)):

        def gap(r, k=k):
            return weights[:k] @ (1 - r / radii[:k]) ** (d - 1) - atoms[k]

        if d == 2:
            radii[k] = (weights[:k].sum() - atoms[k]) / (weights[:k] / radii[:k]).sum()
        else:
            radii[k] = optimize.brentq(gap, 0, radii[k - 1], xtol=1e-300)
    return atoms, weights, radii


def gnz_level(null, alpha):
    _, weights, radii = gnz_radii(null)
    m = null.shape[1]

    def psi(t):
        return weights @ np.maximum(1 - t / radii, 0) ** (m - 1)

    log_t = optimize.brentq(lambda log_t: psi(np.exp(log_t)) - (1 - alpha), -700, 0, xtol=1e-14)
    return 1 - psi(np.exp(log_t) / m)


def pairwise_level(null, alpha, pairs=None):
    n, m = null.shape
    grid, phis = np.arange(n + 2) / (n + 1), []
    for pair in itertools.combinations(range(m), 2) if pairs is None else pairs:
        atoms, _, radii = gnz_radii(null[:, pair])
        phis.append(np.interp(grid, [*atoms, 1], [*radii, 0]))
    phi = np.mean(phis, axis=0)
    return 1 - np.interp(np.interp(1 - alpha, grid, phi) / m, phi[::-1], grid[::-1])


def step_down(observed, null, exact=False):
    """Westfall and Young's adjusted p-values from scores, larger being more extreme."""
    adjusted, running = np.empty(len(observed)), 0
    order = np.argsort(-observed)
    for i, j in enumerate(order):
        reached = np.sum(np.nanmax(null[:, order[i:]], axis=1, initial=-np.inf) >= observed[j] - 1e-9)
        running = max(running, reached / len(null) if exact else (reached + 1) / (len(null) + 1))
        adjusted[j] = running
    return adjusted


@attrs.frozen
class Replay:
    """A sampler that draws the one given resample."""

    scheme: str
    make: object

    def sample(self, family, n_resamples, rng):
        return family.design.enumerate(self.scheme, self.make(family.design.units)[None])


def gumbel(theta, n_draws, m, rng):
    """By Marshall and Olkin's construction, with Kanter's positive stable frailty."""
    a, angle = 1 / theta, rng.uniform(0, np.pi, (n_draws, 1))
    frailty = np.sin(a * angle) / np.sin(angle) ** theta
    frailty *= (np.sin((1 - a) * angle) / rng.exponential(size=(n_draws, 1))) ** (theta - 1)
    return -np.expm1(-((rng.exponential(size=(n_draws, m)) / frailty) ** a))


def clayton(theta, n_draws, m, rng):
    frailty = rng.gamma(1 / theta, size=(n_draws, 1))
    return 1 - (1 + rng.exponential(size=(n_draws, m)) / frailty) ** (-1 / theta)


def equicorrelated(rho, n_draws, m, rng):
    """Standard normal statistics."""
    return np.sqrt(rho) * rng.normal(size=(n_draws, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n_draws, m))
