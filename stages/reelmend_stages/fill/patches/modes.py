"""The vote taken pixel by pixel, so that it can pick the dominant mode or the best patch as well as the mean."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.patches.volume import Grid
from reelmend_stages.kernels.compiled import kernel, leaf

MEAN = 3.0
"""A bandwidth, in standard deviations of the proposals, at which the mode is their weighted mean (eq. 3)."""
BEST = 0.0
"""The bandwidth at which the heaviest patch decides alone."""

_SHIFTS = 3  # steps of mean shift, each with a narrower window
_AGREED = 1.0  # levels squared; proposals this close have one mode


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

    `levels` is (all pixels, channels) float32 and `targets` is sorted. A pixel with no proposal keeps its value.
    """
    depth, width, channels = grid.patch_depth, grid.patch_width, levels.shape[1]
    voted = np.empty((len(pixels), channels), np.float32)
    sources, shares = np.empty(depth * width * width, np.int64), np.empty(depth * width * width)
    cursors, centre, total = np.zeros(depth * width, np.int64), np.empty(channels), np.empty(channels)
    for index in range(len(pixels)):
        pixel, count, heaviest, best = pixels[index], 0, 0.0, pixels[index]
        # No patch starts where it would overrun a row or a frame, so a flat range holds only patches over the pixel.
        for line in range(depth * width):
            last = pixel - (line // width * grid.rows + line % width) * grid.columns
            while cursors[line] < len(targets) and targets[cursors[line]] <= last - width:
                cursors[line] += 1
            slot = cursors[line]
            while slot < len(targets) and targets[slot] <= last:
                if weights[slot] > 0:
                    sources[count], shares[count] = pixel + matches[slot] - targets[slot], weights[slot]
                    if weights[slot] > heaviest:
                        heaviest, best = weights[slot], sources[count]
                    count += 1
                slot += 1
        for channel in range(channels):
            centre[channel] = levels[best, channel]
        if count and bandwidth > BEST:
            variance = _shift(levels, sources[:count], shares, np.inf, centre, total)
            for step in range(_SHIFTS if bandwidth < MEAN and variance > _AGREED else 0):
                window = bandwidth * (1 << (_SHIFTS - 1 - step))
                _shift(levels, sources[:count], shares, variance * window * window, centre, total)
        for channel in range(channels):
            voted[index, channel] = centre[channel]
    return voted


@leaf
def _shift(
    levels: np.ndarray, sources: np.ndarray, shares: np.ndarray, window: float, centre: np.ndarray, total: np.ndarray
) -> float:
    """Move `centre` to the mean of the proposals within a soft `window` of it, and return their variance."""
    weights = squares = moved = 0.0
    for channel in range(len(centre)):
        total[channel] = 0.0
    for index in range(len(sources)):
        source, gap = np.uint64(sources[index]), 0.0
        for channel in range(len(centre)):
            gap += (levels[source, channel] - centre[channel]) ** 2
        weight = shares[index] / (1 + gap / window) ** 2
        weights, squares = weights + weight, squares + weight * gap
        for channel in range(len(centre)):
            total[channel] += weight * levels[source, channel]
    for channel in range(len(centre)):
        moved += (total[channel] / weights - centre[channel]) ** 2
        centre[channel] = total[channel] / weights
    return squares / weights - moved
