"""How much each patch counts in the vote of Wexler, Shechtman and Irani."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.patches.search import UNMATCHED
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
