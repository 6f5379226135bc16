"""How much each patch counts in the vote of Wexler, Shechtman and Irani."""

from __future__ import annotations

import math

import numpy as np

from reelmend_stages.fill.patches.search import UNMATCHED

_GAMMA = 1.3  # the paper's fall in confidence for each pixel of depth into the hole
_PERCENTILE = 0.75  # the paper's choice of sigma squared among the distances
_LEAST_EXPONENT = -600.0  # keeps the weight of a very deep or very poor patch above zero in float64


def patch_weights(distances: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Similarity (eq. 2) times confidence, for patches whose centres lie `depths` pixels inside the hole."""
    is_matched = distances < UNMATCHED
    if not len(matched := distances[is_matched]):
        return np.zeros(len(distances))
    rank = math.ceil(_PERCENTILE * len(matched)) - 1
    sigma_squared = max(np.partition(matched, rank)[rank], 1)
    exponents = -distances / (2 * sigma_squared) - np.maximum(depths, 0) * math.log(_GAMMA)
    return np.exp(np.maximum(exponents, _LEAST_EXPONENT)) * is_matched
