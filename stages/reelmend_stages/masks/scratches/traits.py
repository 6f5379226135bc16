"""What tells a scratch from a line in the scene: its two sides, and what the next frame holds there."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.masks.scratches.search import BANDS, Candidate
from reelmend_stages.motion.flow import Flow

_RADIUS = 10  # samples each side of a line, at its scale
_OFFSETS = np.arange(-_RADIUS, _RADIUS + 1, dtype=np.float32)
_MIDDLE = _RADIUS - 2  # the line's place in a strip of ridge heights, which is 2 shorter at each end
_CORE = slice(_MIDDLE - 1, _MIDDLE + 2)
_FLANKS = slice(_MIDDLE - 3), slice(_MIDDLE + 4, None)
# Blind to the finest detail, which changes whenever a line of the scene moves by part of a pixel.
_RIDGE = np.array([[-1, -2, 1, 4, 1, -2, -1]], np.float32) / 5
_GATE_BLACK = 30  # levels; video black with flare and grain on it
_QUIET_FLANK = 1.4  # the busier flank may hold another scratch, so it counts as no more than this times the other


class Change(NamedTuple):
    """A line against a neighbouring exposure. All but `travel` are shares of the line's contrast."""

    travel: float
    """How far the scene moves sideways under the line, in samples at its scale."""
    carried: float
    """The line that the neighbour has where the scene went."""
    on_line: float
    """What the scene's motion leaves unexplained on the line."""
    beside: float
    """The same beside the line: grain, and motion that was measured badly."""


class Strip:
    """The band means round one line, straightened."""

    def __init__(self, line: Candidate, bands: np.ndarray) -> None:
        self._line = line
        self._rows = np.arange(line.first, line.stop, dtype=np.float32)
        self._columns = line.columns(BANDS)[line.first : line.stop].astype(np.float32)
        self._levels = self._sample(bands, self._columns, self._rows)
        self._ridges = _ridges(self._levels)
        self._contrast = np.maximum(self._ridges[:, _CORE].max(axis=1), 0.5)

    def step(self) -> float:
        """The difference between its two sides, over its contrast. An outline has different things on each side."""
        sides = self._levels[:, _RADIUS - 3 :: -1] - self._levels[:, _RADIUS + 3 :]
        # Another scratch makes the sides differ at one distance, and an edge at all.
        steps = (_median(np.abs(part.sum(axis=1)) / (3 * self._contrast)) for part in (sides[:, :3], sides[:, -3:]))
        return min(steps)

    def borders_gate(self) -> bool:
        """Whether the line is the rim of the black gate: unlike anything in the picture, that is black all along."""
        levels = np.sort(self._line.sign * self._levels, axis=0)
        black = levels[len(levels) * 9 // 10 - 1] < _GATE_BLACK
        left, right = black[_RADIUS - 5 : _RADIUS - 1].any(), black[_RADIUS + 2 : _RADIUS + 6].any()
        lit = levels[len(levels) // 2] > _GATE_BLACK + 10
        return bool((left and lit[-4:].all()) or (right and lit[:4].all()))

    def against(self, bands: np.ndarray, flow: Flow) -> Change:
        """Compare with a neighbour's band means at the same scale, to which `flow` leads."""
        (height, width), (rows, columns) = flow.shape, flow.vectors.shape[:2]
        across = np.clip(self._columns * columns / width, 0, columns - 1).astype(int)
        right, down = flow.vectors[((self._rows + 0.5) * rows / BANDS).astype(int), across].T
        ridges = _ridges(self._sample(bands, self._columns + right, self._rows + down * (BANDS / height)))
        unexplained = ridges - self._ridges
        quiet, busy = sorted(_median(_strength(unexplained[:, flank]) / self._contrast) for flank in _FLANKS)
        return Change(
            _median(np.abs(right)) / self._line.scale,
            _median(ridges[:, _CORE].max(axis=1) / self._contrast),
            _median(_strength(unexplained[:, _CORE]) / self._contrast),
            min(busy, _QUIET_FLANK * quiet),
        )

    def _sample(self, bands: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Levels across the line, with the sign that makes it a ridge."""
        xs = ((columns + 0.5) / self._line.scale - 0.5)[:, None] + _OFFSETS
        ys = rows[:, None].repeat(len(_OFFSETS), 1)
        return self._line.sign * cv2.remap(bands, xs, ys, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _ridges(levels: np.ndarray) -> np.ndarray:
    return cv2.filter2D(levels, -1, _RIDGE, borderType=cv2.BORDER_REPLICATE)[:, 2:-2]


def _strength(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])


def _median(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])  # a tenth of np.median's time on so few
