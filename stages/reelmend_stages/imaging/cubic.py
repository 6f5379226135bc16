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


def _keys_weights(a: float) -> np.ndarray:
    """Of Keys' cubic: for each phase, each of the four taps four times over."""
    t = np.arange(_PHASES) / _PHASES
    outer, second = a * (1 - t) * t, ((a + 2) * t - a - 3) * t * t + 1
    taps = np.column_stack([outer * (1 - t), second, 1 - outer - second, outer * t])
    return taps.repeat(4, axis=1).astype(np.float32).ravel()


CRISP, SMOOTH = _keys_weights(-0.75), _keys_weights(-0.5)
"""Cubics for `cubic_at`. The first keeps more grain, and the second, which is Catmull-Rom's, errs less."""


def read_with_taps(picture: Picture, box: Box) -> np.ndarray:
    """A box's levels in four channels, and `TAPS` wider on each side."""
    return read_levels(picture, Box(box.top - TAPS, box.left - TAPS, box.bottom + TAPS, box.right + TAPS), 4)


@leaf
def cubic_at(padded: np.ndarray, y: np.float32, x: np.float32, cubic: np.ndarray) -> Any:
    """Four lanes from `read_with_taps`, at a place counted from the corner of the box."""
    rows, columns, _ = padded.shape
    down = min(max(int(y * np.float32(_PHASES) + np.float32(_PHASES + 0.5)), 0), (rows - 3) * _PHASES - 1)
    across = min(max(int(x * np.float32(_PHASES) + np.float32(_PHASES + 0.5)), 0), (columns - 3) * _PHASES - 1)
    at, line, phase = (
        4 * ((down >> _BITS) * columns + (across >> _BITS)),
        4 * columns,
        np.uint64(16 * (down & (_PHASES - 1))),
    )
    upper = cubic[phase] * read(padded, at, 16, np.float32)
    upper = upper + cubic[phase + np.uint64(4)] * read(padded, at + line, 16, np.float32)
    lower = cubic[phase + np.uint64(8)] * read(padded, at + 2 * line, 16, np.float32)
    lower = lower + cubic[phase + np.uint64(12)] * read(padded, at + 3 * line, 16, np.float32)
    taps = (upper + lower) * read(cubic, 16 * (across & (_PHASES - 1)), 16, np.float32)
    pairs = part(taps, 0, 8, 1) + part(taps, 8, 16, 1)
    return part(pairs, 0, 4, 1) + part(pairs, 4, 8, 1)
