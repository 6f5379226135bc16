"""Smooth interpolation of pictures, flow and errors into holes of any size."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel

_GAIN = 2.0  # a coarse sample that is half known counts as known, so that the nearest values decide


def spread(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(rows, columns[, channels]) `values` as float32, interpolated where not `known`; zeros when nothing is."""
    layers, weight = (
        np.array(values.reshape(*known.shape, -1), np.float32, order="C"),
        known.astype(np.float32, order="C"),
    )
    _scale(layers, weight)
    return _push_pull(layers, weight).reshape(values.shape)


def _push_pull(weighted: np.ndarray, weight: np.ndarray) -> np.ndarray:
    if max(weight.shape) <= 2:
        mean = weighted.sum((0, 1)) / max(float(weight.sum()), 1e-20)
        return weighted + (1 - weight[..., None]) * mean
    coarse = cv2.pyrDown(weight)
    gain, sums = 1 / np.maximum(coarse, 1 / _GAIN), cv2.pyrDown(weighted).reshape(*coarse.shape, -1)
    _scale(sums, gain)
    below = cv2.pyrUp(_push_pull(sums, coarse * gain), dstsize=weight.shape[::-1]).reshape(weighted.shape)
    _scale(below, 1 - weight)
    return np.add(below, weighted, out=below)


@kernel
def _scale(layers: np.ndarray, factors: np.ndarray) -> None:
    """In place, as numpy is slow to broadcast over a short last axis."""
    for y in range(layers.shape[0]):
        for x in range(layers.shape[1]):
            for channel in range(layers.shape[2]):
                layers[y, x, channel] *= factors[y, x]
