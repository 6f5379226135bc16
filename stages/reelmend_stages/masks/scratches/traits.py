"""What tells a scratch from a line in the scene: its two sides, and what the next frame holds there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.masks.scratches.search import BANDS, Candidate
from reelmend_stages.motion.flow import Flow

_RADIUS = 10  # samples each side of a line, at its scale
_WIDTH = 2 * _RADIUS + 1
_CORE, _FLANK = 1, 5  # samples each side that are on the line; and in each flank, which ends 2 short of the strip
# Blind to the finest detail, which changes whenever a line of the scene moves by part of a pixel.
_RIDGE = np.array([-1, -2, 1, 4, 1, -2, -1], np.float32) / 5
_LEAST_CONTRAST = 0.5  # levels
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
    """The band means round one line, straightened, with the sign that makes the line a ridge."""

    def __init__(self, line: Candidate, bands: np.ndarray) -> None:
        self._line = line
        self._places = np.stack([line.columns(BANDS), np.arange(BANDS)], axis=1)[line.first : line.stop]
        self._levels, self._ridges = self._read(bands, self._places)

    def step(self) -> float:
        """The difference between its two sides, over its contrast. An outline has different things on each side."""
        steps = np.empty((2, len(self._places)), np.float32)
        _measure_steps(self._levels, self._ridges, steps)
        return min(_medians(steps))  # another scratch makes the sides differ at one distance, and an edge at all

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
        cells = (np.add(self._places, (0, 0.5)) * (columns / width, rows / BANDS)).astype(int)
        moves = flow.vectors[cells[:, 1], np.minimum(np.maximum(cells[:, 0], 0), columns - 1)]
        _, ridges = self._read(bands, self._places + moves * (1, BANDS / height))
        measures = np.empty((5, len(moves)), np.float32)
        np.abs(moves[:, 0], out=measures[0])
        _measure_change(self._ridges, ridges, measures[1:])
        travel, carried, on_line, *flanks = _medians(measures)
        return Change(travel / self._line.scale, carried, on_line, min(max(flanks), _QUIET_FLANK * min(flanks)))

    def _read(self, bands: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        levels, ridges = np.empty((len(places), _WIDTH), np.float32), np.empty((len(places), _WIDTH), np.float32)
        read_strip(bands, places, self._line.scale, self._line.sign, levels, ridges)
        return levels, ridges


def _medians(rows: np.ndarray) -> list[float]:
    rows.sort(axis=1)  # a tenth of np.median's time on so few
    return list(map(float, rows[:, rows.shape[1] // 2]))


@kernel
def read_strip(
    bands: np.ndarray, places: np.ndarray, scale: int, sign: int, levels: np.ndarray, ridges: np.ndarray
) -> None:
    """The levels across each of `places`, a full-size column and a band, and their heights as ridges."""
    line = np.empty(_WIDTH + 3, np.float32)
    for index in range(len(places)):
        x, y = (places[index, 0] + 0.5) / scale - 0.5 - _RADIUS, places[index, 1]
        left, top = int(np.floor(x)) - 1, int(np.floor(y)) - 1
        line[:], levels[index] = 0, 0
        for tap in range(4):
            row, weight = min(max(top + tap, 0), len(bands) - 1), np.float32(sign * _cubic(y - top - tap))
            for offset in range(len(line) if weight else 0):
                line[offset] += weight * bands[row, min(max(left + offset, 0), bands.shape[1] - 1)]
        for tap in range(4):
            weight = np.float32(_cubic(x - left - tap))
            for offset in range(_WIDTH):
                levels[index, offset] += weight * line[offset + tap]
        for offset in range(_WIDTH):
            height = 0.0
            for tap in range(len(_RIDGE)):
                height += _RIDGE[tap] * levels[index, min(max(offset + tap - len(_RIDGE) // 2, 0), _WIDTH - 1)]
            ridges[index, offset] = height


@leaf
def _cubic(distance: float) -> float:
    """Keys's kernel with a = -0.75, as in OpenCV."""
    t = abs(distance)
    return (1.25 * t - 2.25) * t * t + 1 if t < 1 else ((3.75 - 0.75 * t) * t - 6) * t + 3


@leaf
def _crest(ridges: np.ndarray, band: int) -> float:
    return float(max(ridges[band, _RADIUS - _CORE], ridges[band, _RADIUS], ridges[band, _RADIUS + _CORE]))


@kernel
def _measure_steps(levels: np.ndarray, ridges: np.ndarray, steps: np.ndarray) -> None:
    """For each band: how far the sides differ, near the line and further off, over the line's contrast."""
    for band in range(len(levels)):
        for part, nearest in enumerate((3, _RADIUS - 2)):
            step = 0.0
            for away in range(nearest, nearest + 3):
                step += levels[band, _RADIUS - away] - levels[band, _RADIUS + away]
            steps[part, band] = abs(step) / (3 * max(_crest(ridges, band), _LEAST_CONTRAST))


@kernel
def _measure_change(own: np.ndarray, other: np.ndarray, measures: np.ndarray) -> None:
    """For each band, over the contrast: the other's crest, then their difference on the line and in each flank."""
    parts = (_RADIUS - _CORE, 2 * _CORE + 1), (2, _FLANK), (_WIDTH - 2 - _FLANK, _FLANK)
    for band in range(len(own)):
        contrast = max(_crest(own, band), _LEAST_CONTRAST)
        measures[0, band] = _crest(other, band) / contrast
        for part in range(len(parts)):
            (first, count), squares = parts[part], 0.0
            for offset in range(first, first + count):
                squares += (other[band, offset] - own[band, offset]) ** 2
            measures[1 + part, band] = np.sqrt(squares / count) / contrast
