"""Read levels between their pixels, inside kernels. All of a pixel's planes are read at once, as four lanes."""

from __future__ import annotations

from typing import Any

import numpy as np

from reelmend import Picture
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels
from reelmend_stages.kernels.compiled import leaf
from reelmend_stages.kernels.lanes import part, read

TAPS = 2
"""Pixels that the cubic reads on each side."""

_BITS = 6
_PHASES = 1 << _BITS  # places between two pixels


def _keys_weights(t: np.ndarray) -> np.ndarray:
    """Keys' cubic with a = -0.75, which keeps more grain than Catmull-Rom's."""
    outer, second = -0.75 * (1 - t) * t, (1.25 * t - 2.25) * t * t + 1
    return np.column_stack([outer * (1 - t), second, 1 - outer - second, outer * t])


_WEIGHTS = _keys_weights(np.arange(_PHASES) / _PHASES).repeat(4, axis=1).astype(np.float32).ravel()


def read_with_taps(picture: Picture, box: Box) -> np.ndarray:
    """A box's levels in four channels, and `TAPS` wider on each side."""
    return read_levels(picture, Box(box.top - TAPS, box.left - TAPS, box.bottom + TAPS, box.right + TAPS), 4)


@leaf
def cubic_at(padded: np.ndarray, y: np.float32, x: np.float32) -> Any:
    """Four lanes from `read_with_taps`, at a place counted from the corner of the box."""
    rows, columns, _ = padded.shape
    down = min(max(int(y * np.float32(_PHASES) + np.float32(_PHASES + 0.5)), 0), (rows - 3) * _PHASES - 1)
    across = min(max(int(x * np.float32(_PHASES) + np.float32(_PHASES + 0.5)), 0), (columns - 3) * _PHASES - 1)
    at, line, phase = (
        4 * ((down >> _BITS) * columns + (across >> _BITS)),
        4 * columns,
        np.uint64(16 * (down & (_PHASES - 1))),
    )
    upper = _WEIGHTS[phase] * read(padded, at, 16, np.float32)
    upper = upper + _WEIGHTS[phase + np.uint64(4)] * read(padded, at + line, 16, np.float32)
    lower = _WEIGHTS[phase + np.uint64(8)] * read(padded, at + 2 * line, 16, np.float32)
    lower = lower + _WEIGHTS[phase + np.uint64(12)] * read(padded, at + 3 * line, 16, np.float32)
    taps = (upper + lower) * read(_WEIGHTS, 16 * (across & (_PHASES - 1)), 16, np.float32)
    pairs = part(taps, 0, 8, 1) + part(taps, 8, 16, 1)
    return part(pairs, 0, 4, 1) + part(pairs, 4, 8, 1)
