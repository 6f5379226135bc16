"""The vote of Wexler, Shechtman and Irani: each patch over a pixel proposes its donor's value there."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.patches.search import UNMATCHED
from reelmend_stages.fill.patches.volume import Grid
from reelmend_stages.kernels.compiled import kernel

_GAMMA = 1.3  # the paper's fall in confidence for each pixel of depth into the hole
_PERCENTILE = 0.75  # the paper's choice of sigma squared among the distances
_LEAST_EXPONENT = -600.0  # keeps the weight of a very deep or very poor patch above zero in float64


@kernel
def patch_weights(distances: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Similarity (eq. 2) times confidence, for patches whose centres lie `depths` pixels inside the hole."""
    sigma_squared = max(_percentile(distances), 1)
    weights = np.zeros(len(distances))
    for index in range(len(distances)):
        if distances[index] < UNMATCHED:
            exponent = -distances[index] / (2 * sigma_squared) - max(depths[index], 0) * np.log(_GAMMA)
            weights[index] = np.exp(max(exponent, _LEAST_EXPONENT))
    return weights


@kernel
def vote(
    levels: np.ndarray, hole: np.ndarray, grid: Grid, targets: np.ndarray, matches: np.ndarray, weights: np.ndarray
) -> None:
    """Set each pixel of `hole` that a weighted patch covers to the weighted mean of its donors' `levels` (eq. 3).

    `levels` is (frames, rows, columns, any channels) float32, so the vote keeps the depth that matching drops.
    """
    channels = levels.shape[3]
    samples, wanted = levels.reshape(-1), hole.reshape(-1)
    totals = np.zeros(len(wanted))
    for index in range(len(targets)):
        shift, weight = (matches[index] - targets[index]) * channels, weights[index]
        for frame in range(grid.patch_depth if weight else 0):
            for row in range(grid.patch_width):
                start = targets[index] + (frame * grid.rows + row) * grid.columns
                for pixel in range(start, start + grid.patch_width):
                    if wanted[pixel]:
                        totals[pixel] += weight
                        share = weight / totals[pixel]  # a running mean, which the first vote replaces outright
                        for sample in range(pixel * channels, (pixel + 1) * channels):
                            samples[sample] = (1 - share) * samples[sample] + share * samples[sample + shift]


@kernel
def _percentile(distances: np.ndarray) -> int:
    """Among matched patches, by bisection on the value."""
    low = high = matched = 0
    for distance in distances:
        if distance < UNMATCHED:
            high, matched = max(high, distance), matched + 1
    while low < high:
        middle, below = (low + high) // 2, 0
        for index in range(len(distances)):
            below += distances[index] <= middle
        low, high = (low, middle) if below >= _PERCENTILE * matched else (middle + 1, high)
    return low
