"""The suspects: spots that stand out from both neighbouring frames by more than grain or misalignment explains."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import inline, kernel

_FLOOR = 3.5  # levels over 3x3 pixels; fainter marks are not seen in a moving picture
_NOISES = 1.8  # times the noise of a frame difference; grain alone almost never spikes so far over 3x3 pixels
_AROUND = 5  # pixels round a spot in which the two references are compared
_LEAST_EXCESS = 1.0  # of the unrest; drops two in three spots that are not dirt, and one in 200 that are


def find_seeds(planes: np.ndarray, noise: float) -> np.ndarray:
    """`Evidence.seeds`, from the first three planes."""
    spots = np.zeros(planes.shape[1:], np.uint8)
    mark_spikes(planes, int(9 * (int(max(_FLOOR, _NOISES * noise)) + 0.5)), spots)
    outlines, _ = cv2.findContours(spots, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    boxes = np.array([cv2.boundingRect(outline) for outline in outlines], np.int32).reshape(-1, 4)
    seeds = np.concatenate([boxes[:, 1::-1], boxes[:, 1::-1] + boxes[:, :1:-1]], axis=1)
    return seeds[_excesses(planes, seeds, noise) > _LEAST_EXCESS]


@kernel
def mark_spikes(planes: np.ndarray, threshold: int, spots: np.ndarray) -> None:
    """Mark where the frame lies beyond both references by more than `threshold`, summed over 3x3 pixels."""
    _, height, width = planes.shape
    spikes, sums, limit = np.empty((3, width), np.int16), np.empty(width + 2, np.int16), np.int16(threshold)
    for y in range(-1, height + 1):
        row, line = min(max(y, 0), height - 1), spikes[(y + 1) % 3]
        for x in range(width):
            luma, first, second = planes[0, row, x], planes[1, row, x], planes[2, row, x]
            line[x] = np.int16(luma) - np.int16(max(min(first, second), min(max(first, second), luma)))
        if y > 0:
            for x in range(width):
                sums[x + 1] = spikes[0, x] + spikes[1, x] + spikes[2, x]
            sums[0], sums[-1], marked = sums[1], sums[-2], spots[y - 1]
            for x in range(width):
                marked[x] = abs(np.int16(sums[x] + sums[x + 1] + sums[x + 2])) > limit


@kernel
def _excesses(planes: np.ndarray, seeds: np.ndarray, noise: float) -> np.ndarray:
    """How far each spot lies beyond both references even when they slip by a pixel, over the unrest round it."""
    excesses = np.empty(len(seeds))
    for index in range(len(seeds)):
        spot, wide = _grown(seeds[index], 1, planes), _grown(seeds[index], _AROUND, planes)
        energy = unrest = 0
        for y in range(spot.top, spot.bottom):
            for x in range(spot.left, spot.right):
                energy += _excess(planes, y, x) ** 2
        for y in range(wide.top, wide.bottom):
            first, second = planes[1, y, wide.left : wide.right], planes[2, y, wide.left : wide.right]
            for x in range(len(first)):
                unrest += _beyond(first[x], second[x], second[x])
        excesses[index] = np.sqrt(energy) / (unrest / ((wide.bottom - wide.top) * (wide.right - wide.left)) + noise)
    return excesses


@inline
def _grown(seed: np.ndarray, margin: int, planes: np.ndarray) -> Box:
    top, left = max(seed[0] - margin, 0), max(seed[1] - margin, 0)
    return Box(top, left, min(seed[2] + margin, planes.shape[1]), min(seed[3] + margin, planes.shape[2]))


@inline
def _excess(planes: np.ndarray, y: int, x: int) -> int:
    """Levels by which a pixel is outside the range of both references there and at the four pixels beside."""
    _, height, width = planes.shape
    lowest = highest = planes[1, y, x]
    for down, right in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)):
        v, u = min(max(y + down, 0), height - 1), min(max(x + right, 0), width - 1)
        first, second = planes[1, np.uint64(v), np.uint64(u)], planes[2, np.uint64(v), np.uint64(u)]
        lowest, highest = min(lowest, first, second), max(highest, first, second)
    return _beyond(planes[0, y, x], lowest, highest)


@inline
def _beyond(level: int, lowest: int, highest: int) -> int:
    return int(np.int64(max(level, lowest) - min(level, highest)))


@kernel
def firm_share(planes: np.ndarray, box: Box, pixels: np.ndarray) -> float:
    """How much of a mark's difference from both references remains when they may slip by a pixel: 0 to 1."""
    firm, whole = 0, 1
    for y in range(box.top, box.bottom):
        for x in range(box.left, box.right):
            if pixels[y - box.top, x - box.left]:
                first, second = planes[1, y, x], planes[2, y, x]
                whole += _beyond(planes[0, y, x], min(first, second), max(first, second)) ** 2
                firm += _excess(planes, y, x) ** 2
    return np.sqrt(firm / whole)
