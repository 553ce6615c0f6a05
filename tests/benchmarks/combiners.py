"""TFCE and cluster mass against MNE and nilearn: their numbers, and their times."""

import functools
import importlib.util

import numpy as np
from scipy import ndimage, stats
from timing import seconds, speedup

import mtframe
from mtframe_combiners import ClusterMass, Tfce

DRAWS = 999


def _smooth(rows, shape):
    noise = np.random.default_rng(0).normal(size=(rows, *shape))
    noise = ndimage.gaussian_filter(noise, (0, *[1.5] * len(shape)))
    noise[..., shape[-1] // 3 : shape[-1] // 2] += 0.6 * noise.std()
    return noise / noise.std()


def _ours(data, combiner, n_resamples=DRAWS, sampler=None):
    return mtframe.analyze(
        data.reshape(len(data), -1), sampler=sampler, combine=combiner, n_resamples=n_resamples, rng=0
    )


def against_mne():
    if not importlib.util.find_spec("mne"):
        yield "skipped: pip install '.[benchmark]'"
        return
    import mne

    def theirs(data, threshold, n_permutations=DRAWS + 1):
        adjacency = mne.stats.combine_adjacency(*data.shape[1:])
        return mne.stats.permutation_cluster_1samp_test(
            data, threshold, n_permutations, adjacency=adjacency, rng=0, verbose="error"
        )

    yield from _agreement(theirs, mne.stats.combine_adjacency(8, 20))
    data = _smooth(24, (64, 200))
    rivals = {
        "TFCE / MNE at steps of 0.2": (Tfce((64, 200)), {"start": 0, "step": 0.2}, 30),
        "cluster mass / MNE": (ClusterMass((64, 200)), stats.t.isf(0.025, 23), 5),
    }
    for name, (combiner, threshold, target) in rivals.items():
        _ours(data, combiner, 19), theirs(data, threshold, 3)
        works = functools.partial(_ours, data, combiner), functools.partial(theirs, data, threshold)
        yield speedup(name, *seconds(*works, repeats=1, warm_up=False), target)


def _agreement(theirs, adjacency):
    data = _smooth(8, (8, 20))
    frame = _ours(data, ClusterMass(adjacency=adjacency), sampler="wild").to_frame()
    t, clusters, pvalues, _ = theirs(data, stats.t.isf(0.025, 7))
    first = [np.ravel_multi_index(cluster, (8, 20))[0] for cluster in clusters]
    masses = np.abs(frame["combined"].iloc[first] - [t[cluster].sum() for cluster in clusters]).max()
    gap = np.abs(frame["adjusted"].iloc[first] - pvalues).max()
    yield f"cluster mass, all sign flips: masses differ by {masses:.1g}, and p-values by {gap:.1g}"
    frame = _ours(data, Tfce(adjacency=adjacency), sampler="wild").to_frame()
    scores, _, pvalues, _ = theirs(data, {"start": 0, "step": 0.01})
    gap = np.abs(frame["combined"].abs() - np.abs(scores).ravel()).max() / np.abs(scores).max()
    yield (
        f"TFCE, MNE at steps of 0.01: scores differ by {gap:.2%} of the largest, and p-values by "
        f"{np.abs(frame['adjusted'] - pvalues).max():.2g}"
    )


def against_nilearn():
    if not importlib.util.find_spec("nilearn"):
        yield "skipped: pip install '.[benchmark]'"
        return
    import nibabel
    from nilearn.maskers import NiftiMasker
    from nilearn.mass_univariate import permuted_ols

    shape, draws = (30, 30, 30), 99
    data = _smooth(24, shape)
    masker = NiftiMasker(nibabel.Nifti1Image(np.ones(shape, np.int8), np.eye(4))).fit()
    options = {"model_intercept": False, "masker": masker, "tfce": True, "n_perm": draws, "verbose": 0}
    theirs = functools.partial(
        permuted_ols, np.ones((24, 1)), data.reshape(24, -1), random_state=0, **options
    )
    ours = functools.partial(_ours, data, Tfce(shape), draws)
    ours()
    yield speedup(
        "TFCE of 30 × 30 × 30 voxels / nilearn", *seconds(ours, theirs, repeats=1, warm_up=False), 1
    )
