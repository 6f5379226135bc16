"""The bootstrap filter at each site: prediction (eq. 27) and correction (eq. 28). Patches are flat pixel indices."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.patches.distance import PatchLayout, patch_distance
from reelmend_stages.fill.spatial.particles.clusters import Clusters
from reelmend_stages.kernels.compiled import kernel

_STRANGERS = 4  # donors drawn from the particle's cluster, so that it can leave its neighbourhood
_BORROWED = 8  # particles of nearby sites, shifted to this one, which is where most similar patches are found
_NEARBY = 5  # pixels
_LEAST_SPREAD = 1.0  # levels squared; the scale of the likelihood where a particle matches exactly


def predict(
    data: np.ndarray,
    layout: PatchLayout,
    targets: np.ndarray,
    particles: np.ndarray,
    clusters: Clusters,
    nearest: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Move each of the (sites, particles) to one of its `nearest` most similar donors among those offered."""
    channels = layout.row_bytes // layout.rows
    columns, sites = layout.row_step // channels, np.arange(len(targets))
    slots = np.full(len(clusters.labels), -1)
    slots[targets] = sites
    moved = np.empty_like(particles)
    for index, held in enumerate(particles.T):
        steps = rng.integers(-_NEARBY, _NEARBY + 1, (_BORROWED, 2)) @ (columns, 1)
        beside = slots.take(targets[:, None] + steps, mode="clip")
        borrowed = np.where(beside < 0, held[:, None] + steps, particles[beside, rng.integers(len(moved.T))] - steps)
        kinds = clusters.labels[held][:, None]
        places = rng.random((len(held), _STRANGERS)) * np.diff(clusters.starts)[kinds]
        strangers = clusters.members[clusters.starts[kinds] + places.astype(np.int64)]
        offers = np.hstack((borrowed, strangers)).clip(0, len(slots) - 1)
        usable = (clusters.labels[offers] == kinds) & (offers != held[:, None])
        offers = np.where(usable, offers, held[:, None])
        gaps = np.where(usable, distances(data, layout, held.copy(), offers), np.inf)
        rank = rng.integers(min(nearest, offers.shape[1]), size=len(held))
        moved[:, index] = offers[sites, gaps.argsort(axis=1, kind="stable")[sites, rank]]
    return moved


def correct(weights: np.ndarray, gaps: np.ndarray, sigma: float | None) -> np.ndarray:
    """Multiply `weights` by the likelihood of each particle's distance from the fill, and normalise (eq. 20)."""
    least = gaps.min(axis=1, keepdims=True)
    spread = np.maximum(least, _LEAST_SPREAD) if sigma is None else sigma**2
    weights = np.maximum(weights, np.finfo(float).tiny) * np.exp((least - gaps) / (2 * spread))
    return weights / weights.sum(axis=1, keepdims=True)


@kernel
def distances(data: np.ndarray, layout: PatchLayout, patches: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of `patches` to each in its row of `others`."""
    found, channels = np.empty(others.shape, np.int64), layout.row_bytes // layout.rows
    for row in range(len(patches)):
        for index in range(others.shape[1]):
            found[row, index] = patch_distance(data, patches[row] * channels, others[row, index] * channels, layout)
    return found
