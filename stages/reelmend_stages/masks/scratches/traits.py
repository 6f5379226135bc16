"""What tells a scratch from a line in the scene: its two sides, and what the next frame holds there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import full, part, read, store
from reelmend_stages.masks.scratches.search import BANDS, Candidate
from reelmend_stages.motion.flow import Flow

_RADIUS = 10  # samples each side of a line, at its scale
_WIDTH = 2 * _RADIUS + 1
_LANES = _WIDTH + 3  # samples from which a row is interpolated
_LEVELS, _RIDGES = range(2)  # the two planes of a strip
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
        self._line, count = line, line.stop - line.first
        self._places, self._strip = np.empty((count, 2)), np.empty((2, count, _WIDTH), np.float32)
        _place_line(line.column, line.drift, line.first, self._places)
        read_strip(bands, self._places, line.scale, line.sign, self._strip)

    def step(self) -> float:
        """The difference between its two sides, over its contrast. An outline has different things on each side."""
        steps = np.empty((2, len(self._places)), np.float32)
        _measure_steps(self._strip, steps)
        return min(_medians(steps))  # another scratch makes the sides differ at one distance, and an edge at all

    def borders_gate(self) -> bool:
        """Whether the line is the rim of the black gate: unlike anything in the picture, that is black all along."""
        return _borders_gate(self._strip, self._line.sign)

    def against(self, bands: np.ndarray, flow: Flow) -> Change:
        """Compare with a neighbour's band means at the same scale, to which `flow` leads."""
        line, places, other = self._line, self._places.copy(), np.empty_like(self._strip)
        measures = np.empty((5, len(places)), np.float32)
        _follow_flow(flow.vectors, flow.shape, places, measures)
        read_strip(bands, places, line.scale, line.sign, other)
        _measure_change(self._strip, other, measures)
        travel, carried, on_line, *flanks = _medians(measures)
        return Change(travel / line.scale, carried, on_line, min(max(flanks), _QUIET_FLANK * min(flanks)))


def _medians(rows: np.ndarray) -> list[float]:
    rows.sort(axis=1)  # a tenth of np.median's time on so few
    return rows[:, rows.shape[1] // 2].tolist()


@kernel
def _place_line(column: float, drift: float, first: int, places: np.ndarray) -> None:
    for index in range(len(places)):
        places[index, 0], places[index, 1] = column + drift * ((first + index + 0.5) / BANDS - 0.5), first + index


@kernel
def _follow_flow(vectors: np.ndarray, shape: tuple[int, int], places: np.ndarray, measures: np.ndarray) -> None:
    """Move the places along with the scene. The first of `measures` gets how far each went sideways."""
    rows, columns, _ = vectors.shape
    for index in range(len(places)):
        row = int((places[index, 1] + 0.5) * (rows / BANDS))
        column = min(max(int(places[index, 0] * (columns / shape[1])), 0), columns - 1)
        places[index, 0] += vectors[row, column, 0]
        places[index, 1] += vectors[row, column, 1] * (BANDS / shape[0])
        measures[0, index] = abs(vectors[row, column, 0])


@kernel
def _borders_gate(strip: np.ndarray, sign: int) -> bool:
    bands = strip.shape[1]
    for side in (-1, 1):
        is_black, is_lit = False, True
        for away in range(4):
            black = dim = 0
            for band in range(bands):
                black += sign * strip[_LEVELS, band, _RADIUS + side * (2 + away)] < _GATE_BLACK
                dim += sign * strip[_LEVELS, band, _RADIUS - side * (_RADIUS - away)] <= _GATE_BLACK + 10
            is_black, is_lit = is_black or black >= bands * 9 // 10, is_lit and dim <= bands // 2
        if is_black and is_lit:
            return True
    return False


@kernel
def read_strip(bands: np.ndarray, places: np.ndarray, scale: int, sign: int, strip: np.ndarray) -> None:
    """The levels across each of `places`, a full-size column and a band, and their heights as ridges."""
    line, last, reach = np.zeros(2 * _LANES, np.float32), bands.shape[1] - 1, len(_RIDGE) // 2
    for index in range(len(places)):
        x, y = (places[index, 0] + 0.5) / scale - 0.5 - _RADIUS, places[index, 1]
        left, top = int(np.floor(x)) - 1, int(np.floor(y)) - 1
        down = levels = ridges = full(_LANES, 0, np.float32)
        for tap in range(4):
            row, weight = min(max(top + tap, 0), len(bands) - 1), np.float32(sign * _cubic(y - top - tap))
            if 0 <= left <= last + 1 - _LANES:
                down += weight * read(bands, row * bands.shape[1] + left, _LANES, np.float32)
            else:
                for offset in range(_LANES):
                    line[offset] = bands[row, min(max(left + offset, 0), last)]
                down += weight * read(line, 0, _LANES, np.float32)
        store(line, 0, down)
        for tap in range(4):
            levels += _cubic(x - left - tap) * read(line, tap, _LANES, np.float32)
        store(line, reach, levels)
        for offset in range(reach):
            line[offset], line[reach + _WIDTH + offset] = line[reach], line[reach + _WIDTH - 1]
        for tap in range(len(_RIDGE)):
            ridges += _RIDGE[tap] * read(line, tap, _LANES, np.float32)
        store(strip, (_LEVELS * len(places) + index) * _WIDTH, part(levels, 0, _WIDTH, 1))
        store(strip, (_RIDGES * len(places) + index) * _WIDTH, part(ridges, 0, _WIDTH, 1))


@leaf
def _cubic(distance: float) -> float:
    """Keys's kernel with a = -0.75, as in OpenCV."""
    t = abs(distance)
    return (1.25 * t - 2.25) * t * t + 1 if t < 1 else ((3.75 - 0.75 * t) * t - 6) * t + 3


@leaf
def _crest(ridges: np.ndarray, band: int) -> float:
    return float(max(ridges[band, _RADIUS - _CORE], ridges[band, _RADIUS], ridges[band, _RADIUS + _CORE]))


@kernel
def _measure_steps(strip: np.ndarray, steps: np.ndarray) -> None:
    """For each band: how far the sides differ, near the line and further off, over the line's contrast."""
    levels, ridges = strip[_LEVELS], strip[_RIDGES]
    for band in range(len(levels)):
        for index, nearest in enumerate((3, _RADIUS - 2)):
            step = 0.0
            for away in range(nearest, nearest + 3):
                step += levels[band, _RADIUS - away] - levels[band, _RADIUS + away]
            steps[index, band] = abs(step) / (3 * max(_crest(ridges, band), _LEAST_CONTRAST))


@kernel
def _measure_change(strip: np.ndarray, other_strip: np.ndarray, measures: np.ndarray) -> None:
    """The other `measures`, over the contrast: the other's crest, then the difference on the line and in each flank."""
    own, other = strip[_RIDGES], other_strip[_RIDGES]
    parts = (_RADIUS - _CORE, 2 * _CORE + 1), (2, _FLANK), (_WIDTH - 2 - _FLANK, _FLANK)
    for band in range(len(own)):
        contrast = max(_crest(own, band), _LEAST_CONTRAST)
        measures[1, band] = _crest(other, band) / contrast
        for index in range(len(parts)):
            (first, count), squares = parts[index], 0.0
            for offset in range(first, first + count):
                squares += (other[band, offset] - own[band, offset]) ** 2
            measures[2 + index, band] = np.sqrt(squares / count) / contrast
