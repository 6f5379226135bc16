"""A first look at two consecutive frames, by block matching, which costs a fifth as much as the flow."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, full, load, read, store, total, where

FAINT, STRONG = 8, 40
"""Levels of mismatch that count for nothing, and in full."""
GAINS = 0.75, 1.33
"""Of flicker. A blank frame is no flicker, so they are limited."""

_BLOCK = WIDTH
_SHIFTS = 32  # that are tried across, all at once
_ACROSS, _DOWN = _SHIFTS // 2, 6  # pixels that a block may move each way
_RIM = _ACROSS + _BLOCK  # with room for the last block to overhang


class Glance(NamedTuple):
    """A small 8-bit picture, with `_RIM` pixels round it."""

    luma: np.ndarray
    low: np.ndarray
    """The least of each 3x3, which forgives a pixel's shift."""
    high: np.ndarray
    inside: np.ndarray

    @classmethod
    def of(cls, luma: np.ndarray, inside: np.ndarray) -> Glance:
        padded = cv2.copyMakeBorder(luma, _RIM, _RIM, _RIM, _RIM, cv2.BORDER_REPLICATE)
        area = cv2.copyMakeBorder(inside.view(np.uint8), _RIM, _RIM, _RIM, _RIM, cv2.BORDER_CONSTANT)
        return cls(padded, cv2.erode(padded, None), cv2.dilate(padded, None), area)  # type: ignore[call-overload]


def unexplained_at_a_glance(one: Glance, other: Glance, enough: float = 0) -> float:
    """The share of the picture that neither flicker nor a block's shift explains, in the worse of two frames.

    No shift is sought if less than `enough` is left without one.
    """
    grid, gain = [-((2 * _RIM - side) // _BLOCK) for side in one.luma.shape], _flicker(one, other)
    shares = []
    for own, theirs, scale in ((one, other, gain), (other, one, 1 / gain)):
        shifts = np.zeros(grid, np.int64)
        if (share := _stray_share(own, theirs, scale, shifts)) >= enough:
            _match_blocks(own.luma, theirs.luma, scale, shifts)
            share = _stray_share(own, theirs, scale, shifts)
        shares.append(share)
    return max(shares)


@kernel
def _flicker(one: Glance, other: Glance) -> float:
    """The median gain that takes `other` to `one`, to a 256th."""
    counts, seen = np.zeros(512, np.int64), 0
    for y in range(_RIM, one.luma.shape[0] - _RIM, 3):
        for x in range(_RIM, one.luma.shape[1] - _RIM, 3):
            if one.inside[y, x] and other.inside[y, x]:
                counts[min(int(256 * (one.luma[y, x] + 1.0) / (other.luma[y, x] + 1.0) + 0.5), 511)] += 1
                seen += 1
    gain, below = 0, counts[0]
    while 2 * below < seen:
        gain += 1
        below += counts[gain]
    return min(max(gain / 256, GAINS[0]), GAINS[1])


@kernel
def _match_blocks(own: np.ndarray, other: np.ndarray, gain: float, shifts: np.ndarray) -> None:
    """Each block's shift, as a step in the flat `other`. Every shift is tried, on a quarter of the pixels."""
    line, best, levels = other.shape[1], np.empty(2 * _SHIFTS, np.int16), np.empty(2 * _BLOCK, np.int16)
    for row in range(shifts.shape[0]):
        for column in range(shifts.shape[1]):
            corner = (_RIM + row * _BLOCK) * line + _RIM + column * _BLOCK
            for index in range(2 * _BLOCK):
                levels[index] = total(read(own, corner + _sampled(index, line), 1, np.float32)) / gain + 0.5
            least, downs = full(_SHIFTS, 32767, np.int16), full(_SHIFTS, 0, np.int16)
            for down in range(-_DOWN, _DOWN + 1):
                cost, start = full(_SHIFTS, abs(down), np.int16), corner + down * line - _ACROSS
                for index in range(2 * _BLOCK):
                    cost = cost + abs(read(other, start + _sampled(index, line), _SHIFTS, np.int16) - levels[index])
                least, downs = min(cost, least), where(cost < least, down, downs)
            store(best, 0, least)
            store(best, _SHIFTS, downs)
            chosen = _ACROSS
            for across in range(_SHIFTS):
                if best[across] + abs(across - _ACROSS) < best[chosen] + abs(chosen - _ACROSS):
                    chosen = across
            shifts[row, column] = best[_SHIFTS + chosen] * line + chosen - _ACROSS


@leaf
def _sampled(index: int, line: int) -> int:
    """The flat place in a block of one of its samples, which lie two to a row, and two to a column."""
    row = index >> 1
    return row * line + 4 * (index & 1) + ((3 * row + (row >> 2)) & 3)


@kernel
def _stray_share(own: Glance, other: Glance, gain: float, shifts: np.ndarray) -> float:
    """Of the pixels that lie outside the other's range. What is under 2x2 pixels, such as dirt, does not count.

    A block may hold the edge of something that moves, so its pixels may also go with the four beside it, or stay.
    """
    (rows, columns), line = shifts.shape, own.luma.shape[1]
    strays, area, sums = np.zeros(own.luma.size, np.float32), each(0), each(0)
    for row in range(rows - 1, -1, -1):  # backwards, so that the strays below and to the right are known
        for column in range(columns - 1, -1, -1):
            above, below = shifts[max(row - 1, 0), column], shifts[min(row + 1, rows - 1), column]
            left, right = shifts[row, max(column - 1, 0)], shifts[row, min(column + 1, columns - 1)]
            corner = (_RIM + row * _BLOCK) * line + _RIM + column * _BLOCK
            for at in range(corner, corner + _BLOCK * line, line):
                pixels, least, inside = (
                    load(own.luma, at) / gain,
                    each(255),
                    load(own.inside, at) * load(other.inside, at),
                )
                for shift in (shifts[row, column], above, below, left, right, 0):
                    least = min(least, max(load(other.low, at + shift) - pixels, pixels - load(other.high, at + shift)))
                store(strays, at, inside * least * gain)
                area = area + inside
            for at in range(corner, corner + _BLOCK * line, line):
                upper, lower = (
                    min(load(strays, at), load(strays, at + 1)),
                    min(load(strays, at + line), load(strays, at + line + 1)),
                )
                sums = sums + min(max(min(upper, lower), FAINT), STRONG) - FAINT
    return total(sums) / (STRONG - FAINT) / max(total(area), np.float32(1))
