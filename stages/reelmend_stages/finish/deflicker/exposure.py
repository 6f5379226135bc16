"""Measure how brightness changes between exposures, and tell flicker from fades and changes of light."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.imaging.resizing import shrink
from reelmend_stages.motion.flow import reduce

_THUMBNAIL_PIXELS = 12_000  # small enough to average away grain, dirt and errors of flow
_VIDEO_BLACK = 16.0  # levels
_DARKEST, _BRIGHTEST = 12.0, 232.0  # levels above black, and above 0, between which gain shows
_LEAST_SHARE = 0.02  # of the picture must be between those levels
_AGREEMENT = 0.04  # log ratio; a part that differs more from the median is an object or a shadow
_PERIODS = np.geomspace(12, 3000, 24)  # exposures; the fastest bend that a trend may follow
_DRIFTS = (1, 1, 1, 10, 100, 1e4)  # power in a steady change of light, against flicker; most shots have none
_MOST_CORRECTION = 3.5  # deviations of the flicker; anything larger, like the corner of a fade, is meant


def thumbnail(luma: np.ndarray) -> np.ndarray:
    """8-bit luma as a small float32 picture."""
    small = reduce(luma).astype(np.float32)
    scale = max(1.0, (small.size / _THUMBNAIL_PIXELS) ** 0.5)
    shape = tuple(max(round(side / scale), 1) for side in small.shape)
    return cv2.blur(shrink(small, shape), (3, 3))


def black_level(small: np.ndarray) -> float:
    """The level that flicker leaves alone: video black, unless the picture goes below it."""
    return min(float(small.min()), _VIDEO_BLACK)


def measure_step(own: np.ndarray, earlier: np.ndarray, flow: Flow) -> float | None:
    """How many times brighter the same things are in one thumbnail than in the one before; None when too dark."""
    rows, columns = own.shape
    scale = np.array([columns / flow.shape[1], rows / flow.shape[0]], np.float32)
    places = np.indices(own.shape, np.float32)[::-1].transpose(1, 2, 0)
    positions = places + cv2.resize(flow.vectors, (columns, rows)) * scale
    aligned = cv2.remap(earlier, positions, None, cv2.INTER_LINEAR, borderValue=(-1e6,))
    black = min(black_level(own), black_level(earlier))
    usable = (np.minimum(own, aligned) > black + _DARKEST) & (np.maximum(own, aligned) < _BRIGHTEST)
    if usable.mean() < _LEAST_SHARE:
        return None
    now, then = own[usable] - black, aligned[usable] - black
    ratios = np.log(now / then)
    agreed = np.abs(ratios - np.quantile(ratios, 0.5, method="lower")) < _AGREEMENT
    return float(now[agreed].sum() / then[agreed].sum())


def steady_gain(brightness: np.ndarray, index: int) -> float:
    """The gain that puts one of a run of exposures on their trend."""
    if len(brightness) < 3:
        return 1.0
    # Flicker of deviation d has second differences of d times root 6, whose median size is 1.65 d. A fade has none.
    limit = _MOST_CORRECTION * np.median(np.abs(np.diff(brightness, 2)) / brightness[1:-1]) / 1.65
    return float(np.clip(_trend(brightness)[index] / brightness[index], np.exp(-limit), np.exp(limit)))


def _trend(brightness: np.ndarray) -> np.ndarray:
    """A Wiener filter, averaged over how much the light may drift and bend, each weighted by its likelihood."""
    shapes, powers = _trend_models(len(brightness))
    spectrum = shapes @ brightness
    odds = -0.5 * (np.log(powers).sum(axis=1) + len(shapes) * np.log((spectrum**2 / powers).sum(axis=1) + 1e-12))
    weights = np.exp(odds - odds.max())
    return brightness.mean() + (weights @ (1 - 1 / powers) / weights.sum() * spectrum) @ shapes


@lru_cache(256)
def _trend_models(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal shapes, a slope and then ever sharper bends; and each model's power in each, where flicker's is 1."""
    bending = np.diff(np.eye(count), 2, axis=0)
    _, sharpness, bends = np.linalg.svd(bending, full_matrices=False)
    slope = np.arange(count) - (count - 1) / 2
    powers = [[drift, *1 + ((2 * np.pi / period) ** 2 / sharpness) ** 2] for drift in _DRIFTS for period in _PERIODS]
    return np.vstack([slope / np.linalg.norm(slope), bends]), np.array(powers)
