"""The dirt network's inputs. Training and detection both take them from here."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel

FEATURES = 10


@inline
def _squash(difference: np.float32) -> np.float32:
    """Keeps faint differences readable beside strong ones."""
    return np.float32(3) * difference / (abs(difference) + np.float32(40))


@kernel
def write_features(planes: np.ndarray, noise: float, top: int, left: int, features: np.ndarray) -> None:
    """Fill (rows, columns, FEATURES) float32 from `Evidence.planes`, repeating the picture's edge beyond it."""
    _, height, width = planes.shape
    spike_scale, level, colour = np.float32(6 / noise), np.float32(1 / 64), np.float32(2)
    for row in range(features.shape[0]):
        y = min(max(top + row, 0), height - 1)
        for column in range(features.shape[1]):
            x = min(max(left + column, 0), width - 1)
            luma, middle = np.float32(planes[0, y, x]), np.float32(128)
            first, second = luma - planes[1, y, x], luma - planes[2, y, x]
            spike = max(min(first, second), np.float32(0)) + min(max(first, second), np.float32(0))
            beside = np.int32(planes[0, max(y - 1, 0), x]) + planes[0, min(y + 1, height - 1), x]
            beside += np.int32(planes[0, y, max(x - 1, 0)]) + planes[0, y, min(x + 1, width - 1)]
            features[row, column, 0] = (luma - middle) * level
            features[row, column, 1] = _squash(first)
            features[row, column, 2] = _squash(second)
            features[row, column, 3] = _squash(luma - planes[3, y, x])
            features[row, column, 4] = _squash(luma - planes[4, y, x])
            features[row, column, 5] = _squash(colour * (planes[5, y, x] - middle))
            features[row, column, 6] = _squash(colour * (planes[6, y, x] - middle))
            features[row, column, 7] = planes[7, y, x] * level / colour
            features[row, column, 8] = _squash(spike * spike_scale)
            features[row, column, 9] = _squash(np.float32(4) * luma - np.float32(beside))
