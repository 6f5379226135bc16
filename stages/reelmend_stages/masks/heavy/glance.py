"""A first look at two consecutive frames, by block matching, which costs a fifth as much as the flow."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.kernels.lanes import WIDTH, each, full, load, read, store, where

_BLOCK = WIDTH
_SHIFTS = 32  # that are tried across, all at once
_ACROSS, _DOWN = _SHIFTS // 2, 6  # pixels that a block may move each way
_RIM = _ACROSS + _BLOCK


def strays(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The levels by which each pixel of `own` lies outside the range of `other`'s 3x3, wherever its block moved to."""
    rows, columns = own.shape
    padded = cv2.copyMakeBorder(other, _RIM, _RIM, _RIM, _RIM, cv2.BORDER_REPLICATE)
    blocks = cv2.copyMakeBorder(own, 0, -rows % _BLOCK, 0, -columns % _BLOCK, cv2.BORDER_REPLICATE)
    shifts, levels = np.empty((len(blocks) // _BLOCK, blocks.shape[1] // _BLOCK), np.int64), np.empty_like(blocks)
    _match_blocks(blocks, padded, shifts)
    _measure_strays(blocks, cv2.erode(padded, None), cv2.dilate(padded, None), shifts, levels)  # type: ignore[call-overload]
    return levels[:rows, :columns]


@kernel
def _match_blocks(own: np.ndarray, other: np.ndarray, shifts: np.ndarray) -> None:
    """Each block's shift, as a step in the flat `other`. Every shift is tried, on a quarter of the pixels."""
    line, best = other.shape[1], np.empty(2 * _SHIFTS, np.int16)
    for row in range(shifts.shape[0]):
        for column in range(shifts.shape[1]):
            least, downs = full(_SHIFTS, 32767, np.int16), full(_SHIFTS, 0, np.int16)
            for down in range(-_DOWN, _DOWN + 1):
                cost = full(_SHIFTS, abs(down), np.int16)
                for v in range(_BLOCK):
                    y = row * _BLOCK + v
                    for half in range(2):
                        x = column * _BLOCK + 4 * half + (3 * v + v // 4) % 4
                        seen = read(other, (y + down + _RIM) * line + x + _RIM - _ACROSS, _SHIFTS, np.int16)
                        cost = cost + abs(seen - own[np.uint64(y), np.uint64(x)])
                least, downs = min(cost, least), where(cost < least, down, downs)
            store(best, 0, least)
            store(best, _SHIFTS, downs)
            chosen = _ACROSS
            for across in range(_SHIFTS):
                if best[across] + abs(across - _ACROSS) < best[chosen] + abs(chosen - _ACROSS):
                    chosen = across
            shifts[row, column] = best[_SHIFTS + chosen] * line + chosen - _ACROSS


@kernel
def _measure_strays(own: np.ndarray, low: np.ndarray, high: np.ndarray, shifts: np.ndarray, levels: np.ndarray) -> None:
    """A block may hold the edge of something that moves, so its pixels may also go with the four beside it, or stay."""
    rows, columns = shifts.shape
    for row in range(rows):
        for column in range(columns):
            above, below = shifts[max(row - 1, 0), column], shifts[min(row + 1, rows - 1), column]
            left, right = shifts[row, max(column - 1, 0)], shifts[row, min(column + 1, columns - 1)]
            for y in range(row * _BLOCK, (row + 1) * _BLOCK):
                here, there = y * own.shape[1] + column * _BLOCK, (y + _RIM) * low.shape[1] + column * _BLOCK + _RIM
                pixels, least = load(own, here), each(255)
                for shift in (shifts[row, column], above, below, left, right, 0):
                    least = min(least, max(load(low, there + shift) - pixels, pixels - load(high, there + shift)))
                store(levels, here, max(least, 0))
