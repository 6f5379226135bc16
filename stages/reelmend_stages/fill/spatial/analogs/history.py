"""The history of known pixels, filed by palette colour, and the search of it for a pattern's best analog."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.spatial.analogs.patterns import CONTEXT, Pattern
from reelmend_stages.kernels.compiled import inline, kernel

_KEYS = 2  # the pixels of weight 4, at one of which an analog must have the same palette colour


class History(NamedTuple):
    """One table serves all eight patterns, since an entry is a place in the picture and not a copy of it."""

    levels: np.ndarray
    """(pixels, channels), and infinite where unknown, so that no analog takes in such a pixel."""
    colours: np.ndarray
    """Each known pixel's palette entry."""
    pixels: np.ndarray
    """The known pixels, by palette entry and then by place."""
    columns: np.ndarray
    """The column of each of `pixels`."""
    starts: np.ndarray
    """Where each palette entry starts in `pixels`, and where the last one ends."""
    width: int


def file_history(levels: np.ndarray, width: int, palette_size: int) -> History:
    """File the finite pixels of (pixels, channels) `levels` under a palette of at most this size."""
    known = np.flatnonzero(np.isfinite(levels[:, 0]))
    entries = _palette_entries(levels[known], palette_size)
    colours = np.zeros(len(levels), np.uint16)
    colours[known] = entries
    pixels = known[np.argsort(entries, kind="stable")]
    starts = np.concatenate(([0], np.cumsum(np.bincount(entries))))
    return History(levels, colours, pixels, (pixels % width).astype(np.int32), starts, width)


def _palette_entries(levels: np.ndarray, size: int) -> np.ndarray:
    """Halve each set of colours at the mean of its widest channel, until `size` would be exceeded."""
    entries, every = np.zeros(len(levels), np.intp), np.arange(len(levels))
    planes = np.ascontiguousarray(levels.T, np.float64)
    for _ in range(size.bit_length() - 1):
        counts = np.maximum(np.bincount(entries), 1)
        means, squares = (np.array([np.bincount(entries, p) for p in of]) / counts for of in (planes, planes**2))
        widest = (squares - means**2).argmax(axis=0)
        entries = 2 * entries + (planes[widest[entries], every] > means[widest, np.arange(len(widest))][entries])
    return entries.astype(np.uint16)


@kernel
def fitting(sources: np.ndarray, pixels: np.ndarray, pattern: Pattern, gaps: int) -> np.ndarray:
    """Whether each of `pixels` is still missing, and has no more than `gaps` of the pattern missing.

    `sources` holds for each pixel the known one whose value it has, or -1.
    """
    fits = np.empty(len(pixels), np.bool_)
    for index in range(len(pixels)):
        pixel, cell = pixels[index], 0
        spare = gaps if sources[pixel] < 0 else -1
        while spare >= 0 and cell < CONTEXT:
            spare -= sources[pixel + pattern.context[cell]] < 0
            cell += 1
        fits[index] = spare >= 0
    return fits


@kernel
def best_analogs(
    history: History, sources: np.ndarray, pixels: np.ndarray, reaches: np.ndarray, pattern: Pattern
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `pixels`, its best analog within its reach and the weighted distance, which is infinite if none."""
    analogs, distances = np.empty(len(pixels), np.int64), np.empty(len(pixels), np.float32)
    levels, filed, columns, width = history.levels, history.pixels, history.columns, history.width
    seen = np.empty(CONTEXT, np.int64)
    has_palette = len(history.starts) > 2
    for index in range(len(pixels)):
        pixel, reach, best, least = pixels[index], reaches[index], -1, np.float32(np.inf)
        for cell in range(CONTEXT):
            seen[cell] = sources[pixel + pattern.context[cell]]
        for key in range(_KEYS if has_palette else 1):
            if has_palette and seen[key] < 0:
                continue
            colour, step = (history.colours[seen[key]], pattern.context[key]) if has_palette else (np.uint16(0), 0)
            start, stop, column = history.starts[colour], history.starts[colour + 1], (pixel + step) % width
            stop = _first_from(filed, start, stop, pixel + reach * width)
            for entry in range(_first_from(filed, start, stop, pixel - reach * width), stop):
                if abs(columns[entry] - column) > reach:
                    continue
                analog = filed[entry] - step
                if max(levels[analog, 0], levels[analog + pattern.partner, 0]) == np.inf:
                    continue
                distance = _distance(levels, seen, analog, pattern, least)
                if distance < least:
                    best, least = analog, distance
                    if least == 0:
                        break
        analogs[index], distances[index] = best, least
    return analogs, distances


@inline
def _distance(levels: np.ndarray, seen: np.ndarray, analog: int, pattern: Pattern, enough: np.float32) -> np.float32:
    """The paper's wdis2 over the pixels that are seen, given up once it reaches `enough`."""
    total = np.float32(0)
    for cell in range(CONTEXT):
        if seen[cell] >= 0 and total < enough:
            here, there = np.uint64(seen[cell]), np.uint64(analog + pattern.context[cell])
            for channel in range(levels.shape[1]):
                gap = levels[here, channel] - levels[there, channel]
                total += pattern.weights[cell] * gap * gap
    return total


@inline
def _first_from(ordered: np.ndarray, low: int, high: int, value: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low
