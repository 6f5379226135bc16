"""The vote taken pixel by pixel, so that it can pick the dominant mode or the best patch as well as the mean."""

from __future__ import annotations

from typing import Any

import numpy as np

from reelmend_stages.fill.patches.volume import Grid
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, load, store, total

MEAN = 3.0
"""A bandwidth, in standard deviations of the proposals, at which the mode is their weighted mean (eq. 3)."""
BEST = 0.0
"""The bandwidth at which the heaviest patch decides alone."""

_SHIFTS = 3  # steps of mean shift, each with a narrower window
_AGREED = 1.0  # levels squared; proposals this close have one mode
_NEGLIGIBLE = 1e-12  # of the heaviest weight; far smaller numbers are slow to compute with


@kernel
def vote_modes(
    levels: np.ndarray,
    pixels: np.ndarray,
    grid: Grid,
    targets: np.ndarray,
    matches: np.ndarray,
    weights: np.ndarray,
    bandwidth: float,
) -> np.ndarray:
    """For each of the flat `pixels`, the mode of what the patches over it propose (Wexler et al., eq. 4).

    `levels` is (all pixels, at most `WIDTH` channels) float32 and `targets` is sorted. A pixel with no proposal keeps
    its value.
    """
    lines, width, channels = grid.patch_depth * grid.patch_width, grid.patch_width, levels.shape[1]
    voted, proposals = np.empty((len(pixels), channels), np.float32), np.zeros((lines * width + 1, WIDTH), np.float32)
    cursors, steps, shares = np.empty(lines, np.int64), np.empty(lines, np.int64), np.empty(lines * width)
    for line in range(lines):
        cursors[line], steps[line] = 0, (line // width * grid.rows + line % width) * grid.columns
    for index in range(len(pixels)):
        pixel, count, heaviest, best = pixels[index], 0, 0.0, pixels[index]
        # No patch starts where it would overrun a row or a frame, so a flat range holds only patches over the pixel.
        for line in range(lines):
            last, slot = pixel - steps[line], cursors[line]
            while slot < len(targets) and targets[np.uint64(slot)] <= last - width:
                slot += 1
            cursors[line] = slot
            while slot < len(targets) and targets[np.uint64(slot)] <= last:
                weight, source = weights[np.uint64(slot)], pixel + matches[np.uint64(slot)] - targets[np.uint64(slot)]
                if weight > heaviest:
                    heaviest, best = weight, source
                if weight > 0 and bandwidth > BEST:
                    for channel in range(channels):
                        proposals[np.uint64(count), channel] = levels[np.uint64(source), channel]
                    shares[count] = weight
                    count += 1
                slot += 1
        for channel in range(channels):
            proposals[count, channel] = levels[best, channel]
        if count:
            centre, variance = _shifted(proposals, shares, count, 1 / heaviest, np.inf, load(proposals, count * WIDTH))
            for step in range(_SHIFTS if bandwidth < MEAN and variance > _AGREED else 0):
                window = bandwidth * (1 << (_SHIFTS - 1 - step))
                centre = _shifted(proposals, shares, count, 1 / heaviest, float(variance) * window * window, centre)[0]
            store(proposals, count * WIDTH, centre)
        for channel in range(channels):
            voted[index, channel] = proposals[count, channel]
    return voted


@leaf
def _shifted(
    proposals: np.ndarray, shares: np.ndarray, count: int, scale: float, window: float, centre: Any
) -> tuple[Any, np.float32]:
    """The mean of the proposals within a soft `window` of `centre`, and their variance.

    `scale` brings the heaviest share to 1, since float32 cannot hold the least of them.
    """
    sums, narrowness = each(0), np.float32(1 / window)
    weights = squares = np.float32(0)
    for index in range(count):
        step = load(proposals, index * WIDTH) - centre
        gap = total(step * step)
        distance = np.float32(1) + gap * narrowness
        weight = np.float32(max(shares[index] * scale, _NEGLIGIBLE)) / (distance * distance)
        weights, squares, sums = weights + weight, squares + weight * gap, sums + weight * step
    moved = sums / weights
    return centre + moved, squares / weights - total(moved * moved)
