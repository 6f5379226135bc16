"""What tells dirt in the gate from lettering, from a line along a pan, and from a subject that the camera follows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.morphology import dilate

RING = 16
"""Pixels round a mark in which the scene is judged."""

_CLEAR = 4  # pixels from a mark at which the ring starts
_FLARE = 12  # levels added before one is divided by another, so that the grain of a black scene is no shading
_DARK = 40  # levels; a mark does not show against a darker scene
_SAME_SHAPE = 0.8  # correlation of a frame's detail with the mark's
_SEEN = 0.75  # of a span's frames, which must have it
_APART = 3  # crops, over which the scene on the ring must change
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
_ON_LINE = 0.9  # of its length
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
    scene_path: Callable[[list[int]], np.ndarray],
    side: int,
    shape: tuple[int, ...],
) -> GateMark | None:
    """The mark within `seed` on a span's `crops` of a box, or None if it is picture. The cheapest tests come first."""
    mean = (crops.sum(0, np.uint16) // len(crops)).astype(np.uint8)
    shade = shading(mean, side) * seed
    core = shade > shade.max() / 3
    if not core.any() or not _is_one_stroke(core):
        return None
    pixels = dilate(core, 1) | (seed & dilate(core, 2))
    around, detail = np.flatnonzero(dilate(core, RING) & ~dilate(pixels, _CLEAR)), cache(lambda n: _detail(crops[n]))
    frames = range(len(crops))
    if not len(around) or any(
        _is_same(detail(n).take(around), detail(n + _APART).take(around)) for n in frames[:-_APART]
    ):
        return None  # the mark may be creeping along with the scene
    details = np.array([detail(n) for n in frames])
    rings, pattern = details.reshape(len(crops), -1).take(around, axis=1), details.mean(0) * dilate(core, 2)
    if _is_crowded(rings):
        return None
    # A part of a still scene is hidden by what passes in front of it, and goes at a cut. Dirt in the gate does not.
    shown = [n for n in frames if _fit(details[n], pattern) > _SAME_SHAPE]
    if len(shown) < _SEEN * len(crops) or not _is_crossed(core, scene_path(shown)):
        return None
    is_ruled, is_upright = _long_line(core, shape)
    if is_ruled and is_upright:  # a scratch, which is subtracted instead
        return None
    contrast = float(mean[~pixels].mean() - mean[core].mean())
    return GateMark(box, pixels, pattern, contrast, is_doubted=is_ruled)  # it may be an aerial on the camera's car


def _detail(crop: np.ndarray) -> np.ndarray:
    """In log levels, so that a mark looks the same against any brightness."""
    levels = cv2.log(crop + np.float32(_FLARE))
    return cv2.GaussianBlur(levels, (5, 5), 0.7) - cv2.GaussianBlur(levels, (13, 13), 3)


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


def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    """From two frames' detail on the ring."""
    grain = _GRAIN * len(one)
    return bool(one @ other > _SAME_SCENE * np.sqrt((one @ one + grain) * (other @ other + grain)))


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
    """Whether a mark is a long straight line, and whether it stands upright. Bits of the scene may cling to it."""
    points = np.argwhere(core).astype(np.float32)
    direction, centre = cv2.fitLine(points, cv2.DIST_L1, 0, 0.01, 0.01).reshape(2, 2)
    along, across = (points - centre) @ direction, (points - centre) @ (direction[::-1] * (1, -1))
    length = float(np.ptp(along)) + 1
    on_line = np.abs(across) < max(_RULED[1] * length / 2, 0.75)
    steps = along // 2  # pixels of a slanting line are over one apart
    is_straight = len(np.unique(steps[on_line])) > _ON_LINE * len(np.unique(steps))
    return bool(is_straight and length > _RULED[0] * min(shape)), bool(abs(direction[0]) > _UPRIGHT)
