"""Smooth interpolation of pictures, flow and errors into holes of any size, by pull and push (Gortler et al., 1996).

Kernels work on cells: (rows, columns, `WIDTH`) float32, so that all of a cell's channels are one vector.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, load, store

WEIGHT = WIDTH - 1
"""The channel that says how well a cell is known, from 0 to 1. The other channels are multiplied by it."""

_GAIN = 2.0  # a coarse cell that is half known counts as known, so that the nearest values decide


def spread(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(rows, columns[, channels]) `values` as float32, interpolated where not `known`; zeros when nothing is."""
    layers = np.array(values.reshape(*known.shape, -1), np.float32, order="C")
    if layers.shape[2] > WEIGHT:
        return np.dstack([spread(part, known) for part in np.split(layers, [WEIGHT], axis=2)])
    _spread(layers, np.array(known, bool, order="C"))
    return layers.reshape(values.shape)


@kernel
def _spread(layers: np.ndarray, known: np.ndarray) -> None:
    """Only half the size is held as cells, which saves most of the time and the memory."""
    rows, columns, channels = layers.shape
    cells = np.zeros(((rows + 1) // 2, (columns + 1) // 2, WIDTH), np.float32)
    for y in range(rows):
        for x in range(columns):
            if known[y, x]:
                for channel in range(channels):
                    cells[y >> 1, x >> 1, channel] += layers[y, x, channel] * np.float32(0.25)
                cells[y >> 1, x >> 1, WEIGHT] += np.float32(0.25)
    complete_cells(cells)
    value = np.empty(WIDTH, np.float32)
    for y in range(rows):
        for x in range(columns):
            if not known[y, x]:
                store(value, 0, cell_at(cells, np.float32(y / 2 - 0.25), np.float32(x / 2 - 0.25)))
                for channel in range(channels):
                    layers[y, x, channel] = value[channel]


@kernel
def complete_cells(cells: np.ndarray) -> None:
    """In place, make up what each cell's weight lacks of 1 from the cells round it."""
    levels = [cells]
    while max(levels[-1].shape[0], levels[-1].shape[1]) > 1:
        levels.append(_pulled(levels[-1]))
    store(levels[-1], 0, load(levels[-1], 0) * each(1 / max(levels[-1][0, 0, WEIGHT], np.float32(1e-20))))
    for index in range(len(levels) - 2, -1, -1):
        fine, coarse = levels[index], levels[index + 1]
        for y in range(fine.shape[0]):
            for x in range(fine.shape[1]):
                lack, at = np.float32(1) - fine[y, x, WEIGHT], (y * fine.shape[1] + x) * WIDTH
                if lack > 0:
                    below = cell_at(coarse, np.float32(y / 2 - 0.25), np.float32(x / 2 - 0.25))
                    store(fine, at, load(fine, at) + each(lack) * below)


@kernel
def _pulled(fine: np.ndarray) -> np.ndarray:
    """At half the size, through the filter 1, 3, 3, 1."""
    rows, columns, _ = fine.shape
    coarse = np.empty(((rows + 1) // 2, (columns + 1) // 2, WIDTH), np.float32)
    line = np.empty(columns * WIDTH, np.float32)
    for y in range(coarse.shape[0]):
        for x in range(columns):
            store(line, x * WIDTH, _filtered(fine, x * WIDTH, columns * WIDTH, 2 * y, rows))
        for x in range(coarse.shape[1]):
            at, cell = (y * coarse.shape[1] + x) * WIDTH, _filtered(line, 0, WIDTH, 2 * x, columns)
            store(coarse, at, cell)
            store(coarse, at, cell * each(np.float32(1) / max(coarse[y, x, WEIGHT], np.float32(1 / _GAIN))))
    return coarse


@leaf
def _filtered(cells: np.ndarray, start: int, step: int, first: int, count: int) -> Any:
    outer = load(cells, start + max(first - 1, 0) * step) + load(cells, start + min(first + 2, count - 1) * step)
    inner = load(cells, start + first * step) + load(cells, start + min(first + 1, count - 1) * step)
    return outer * each(1 / 8) + inner * each(3 / 8)


@leaf
def cell_at(cells: np.ndarray, y: np.float32, x: np.float32) -> Any:
    """The lanes between cells, bilinearly. The edge is repeated."""
    rows, columns, _ = cells.shape
    y = min(max(y, np.float32(0)), np.float32(rows - 1))
    x = min(max(x, np.float32(0)), np.float32(columns - 1))
    row, column = int(y), int(x)
    at, right = (row * columns + column) * WIDTH, each(x - np.float32(column))
    across, down = WIDTH * (column + 1 < columns), columns * WIDTH * (row + 1 < rows)
    upper, lower = load(cells, at), load(cells, at + down)
    upper = upper + right * (load(cells, at + across) - upper)
    lower = lower + right * (load(cells, at + down + across) - lower)
    return upper + each(y - np.float32(row)) * (lower - upper)
