"""What tells dirt in the gate from lettering, from a line along a pan, and from a subject that the camera follows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.imaging.sampling import blur

RING = 16
"""Pixels round a mark in which the scene is judged."""

_CLEAR = 4  # pixels from a mark at which the ring starts
_FLARE = 12  # levels added before one is divided by another, so that the grain of a black scene is no shading
_DARK = 40  # levels; a mark does not show against a darker scene
_SAME_SHAPE = 0.8  # correlation of the usual frame's detail with the mark's
_GLIMPSED = 0.4  # the same, at which a frame still shows the mark
_MOST_PIECES = 3
_WINDING = 2.0  # times the distance across a mark, which its stroke may be long; letters wind more
_FIXED_DETAIL = 0.06  # log levels
_CROWDED = 0.05  # of the ring; with more detail that keeps its place, the mark is part of something
_SAME_SCENE = 0.5  # correlation of the ring's detail
_GRAIN = 0.015**2  # log levels squared of detail
_TRAVEL = 6.0  # pixels that the scene must move in a span; over less, a mark that moves with it seems to stay
_LEAST_STEP = 1.0  # pixels, in each step of the span
_UNCOVERED = 0.6  # of the scene behind a mark, which must come out from it during a span
_RULED = 0.3, 0.02  # share of the picture that a long line spans, and share of its length by which it may bend
_UPRIGHT = 0.99  # cosine


class GateMark(NamedTuple):
    """The arrays have the shape of `box`, in the reduced frame."""

    box: Box
    pixels: np.ndarray
    pattern: np.ndarray
    """Its `_detail`, and 0 away from it."""
    contrast: float
    """Levels."""
    is_doubted: bool

    def shows_in(self, luma: np.ndarray) -> bool:
        """Against a dark scene, it is taken to be still there."""
        crop = luma[self.box.slices]
        return bool(crop[self.pixels].max() < _DARK or _fit(_detail(crop), self.pattern) > _GLIMPSED)


def shading(luma: np.ndarray, side: int) -> np.ndarray:
    """The share of the light, of 255, that dark things narrower than `side` take away."""
    background = cv2.morphologyEx(luma, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
    return cv2.divide(cv2.subtract(background, luma), cv2.add(background, np.full_like(luma, _FLARE)), scale=255)


def judge_mark(
    box: Box,
    seed: np.ndarray,
    crops: np.ndarray,
    scene_path: Callable[[], np.ndarray],
    side: int,
    shape: tuple[int, ...],
) -> GateMark | None:
    """The mark within `seed` on a span's `crops` of a box, or None if it is picture. The cheapest tests come first."""
    mean = np.rint(crops.mean(0)).astype(np.uint8)
    shade = shading(mean, side) * seed
    core = shade > shade.max() / 3
    if not core.any() or not _is_one_stroke(core):
        return None
    pixels = dilate(core, 1) | (seed & dilate(core, 2))
    details = np.array([_detail(crop) for crop in crops])
    ring = details[:, dilate(core, RING) & ~dilate(pixels, _CLEAR)]
    if not ring.size or _is_crowded(ring) or _lingers(ring):
        return None
    pattern = details.mean(0) * dilate(core, 2)
    if np.median([_fit(detail, pattern) for detail in details]) < _SAME_SHAPE or not _is_crossed(core, scene_path()):
        return None
    is_ruled, is_upright = _long_line(core, shape)
    if is_ruled and is_upright:  # a scratch, which is subtracted instead
        return None
    contrast = float(mean[~pixels].mean() - mean[core].mean())
    return GateMark(box, pixels, pattern, contrast, is_doubted=is_ruled)  # it may be an aerial on the camera's car


def _detail(crop: np.ndarray) -> np.ndarray:
    """In log levels, so that a mark looks the same against any brightness."""
    levels = cv2.log(crop + np.float32(_FLARE))
    return blur(levels, 0.7) - blur(levels, 3)


def _fit(detail: np.ndarray, pattern: np.ndarray) -> float:
    """The correlation of a frame's detail with a mark's, at the best shift of up to a pixel."""
    places, width = np.flatnonzero(pattern != 0), pattern.shape[1]
    own, padded = pattern.take(places), cv2.copyMakeBorder(detail, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
    shifts = np.add.outer(np.arange(3) * (width + 2), np.arange(3)).reshape(-1, 1)
    shifted = padded.take(places + 2 * (places // width) + shifts)
    return float(np.max(shifted @ own / np.sqrt(np.square(shifted).sum(1) * (own @ own) + 1e-12)))


def _is_one_stroke(core: np.ndarray) -> bool:
    outlines, _ = cv2.findContours(core.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    lengths = np.array([cv2.arcLength(outline, True) / 2 for outline in outlines])
    pieces = np.count_nonzero(lengths > lengths.max() / 4)
    return bool(pieces <= _MOST_PIECES and lengths.sum() < _WINDING * np.hypot(*Box.around(core).shape))


def _is_crowded(ring: np.ndarray) -> bool:
    """From the ring's detail as (frames, pixels)."""
    return bool(np.mean(np.abs(ring.mean(0)) > np.maximum(_FIXED_DETAIL, ring.std(0))) > _CROWDED)


def _lingers(ring: np.ndarray) -> bool:
    """Whether the ring looks the same for any half of the span. The mark may then be creeping along with it."""
    half = len(ring) // 2 - 1
    earlier, later = ring[:-half:4], ring[half::4]
    shared, first, second = (np.mean(a * b, 1) for a, b in ((earlier, later), (earlier, earlier), (later, later)))
    return bool(np.any(shared > _SAME_SCENE * np.sqrt((first + _GRAIN) * (second + _GRAIN))))


def _is_crossed(core: np.ndarray, path: np.ndarray) -> bool:
    """Whether the scene moves out from behind a mark. It slides along a wire that lies in line with a pan."""
    steps = np.hypot(*np.diff(path, axis=0, prepend=0).T)
    if steps.min() < _LEAST_STEP:  # something has only passed in front of a still scene
        return False
    points = np.argwhere(core)[:, ::-1].astype(np.float32)
    reach, near = max(max(Box.around(core).shape) / 3, RING), dilate(core, 1)
    uncovered = np.zeros(len(points), bool)
    for shift in path:
        # A shift longer than the line would clear it although it runs along it, so only the start of one counts.
        shift = shift * min(1, reach / max(float(np.hypot(*shift)), 1e-6))
        uncovered |= ~_covers(near, points + shift)
    return bool(uncovered.mean() > _UNCOVERED and np.hypot(*path.T).max() > _TRAVEL)


def _covers(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
    columns, rows = np.rint(points).astype(int).T
    return mask[rows.clip(0, mask.shape[0] - 1), columns.clip(0, mask.shape[1] - 1)]


def _long_line(core: np.ndarray, shape: tuple[int, ...]) -> tuple[bool, bool]:
    """Whether a mark is a long straight line, and whether it stands upright."""
    points = np.argwhere(core).astype(np.float32)
    points -= points.mean(0)
    across, along = np.linalg.eigh(points.T @ points)[1].T
    length = float(np.ptp(points @ along)) + 1
    is_straight = np.ptp(points @ across) < 1.5 * len(points) / length + _RULED[1] * length
    return bool(is_straight and length > _RULED[0] * min(shape)), bool(abs(along[0]) > _UPRIGHT)
