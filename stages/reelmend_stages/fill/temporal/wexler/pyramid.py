"""A space-time volume with a hole in it, the features that its patches are compared by, and its coarser copies."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from reelmend_stages.imaging.morphology import depth_in
from reelmend_stages.imaging.resizing import shrink_by

FEATURES = 3
"""Channels after the colours: texture, and motion across and down."""

_MOTION_WEIGHT = 5.0  # levels for a pixel a frame: the paper's alpha
_FASTEST = 4.0  # pixels a frame; derivatives say nothing of faster motion
_FLAT = 16.0  # levels squared a pixel; on a weaker gradient, change is grain and not motion
_TEXTURE_WEIGHT = 3.0  # levels for each level of mean gradient, so that a blur is no match for a texture
_MID_BYTE = 128.0


@dataclass(frozen=True, eq=False)
class Volume:
    """Frames to complete and frames to copy from, stacked. The masks are (frames, rows, columns)."""

    levels: np.ndarray
    """(frames, rows, columns, channels) float32, with a first guess in the hole."""
    doubt: np.ndarray
    """float32: 0 where `levels` is settled, up to 1 where the guess is worth nothing."""
    barred: np.ndarray
    """Pixels that no donor may hold: all that is, or was, hole."""
    apart: np.ndarray
    """For each frame, whether its levels are no evidence: another block's hole, or the gap between two clips."""

    def halved(self, frames: int) -> Volume:
        """At half the size, and with `frames` (1 or 2) to a frame."""
        apart = np.logical_or.reduceat(self.apart, np.arange(0, len(self.apart), frames))
        levels, doubt, barred = (_shrunk(layer, frames) for layer in (self.levels, self.doubt, self.barred))
        return Volume(levels, doubt * ~apart[:, None, None], barred > 0, apart)

    def depths(self) -> np.ndarray:
        """Pixels or frames from each pixel to the nearest that has a value of some worth."""
        depths = np.array([depth_in(frame > 0.5) for frame in self.doubt])
        depths[self.apart] = depths.max()
        for ordered in (depths, depths[::-1]):
            for frame in range(1, len(ordered)):
                np.minimum(ordered[frame], ordered[frame - 1] + 1, out=ordered[frame])
        return depths


def with_features(volume: Volume) -> Volume:
    """Add texture (Newson et al., 2014) and the paper's normal flow. They are voted on as the colours are."""
    colours = volume.levels.shape[3]
    levels = np.empty((*volume.doubt.shape, colours + FEATURES), np.float32)
    levels[..., :colours] = volume.levels
    for frame, layers in enumerate(levels):
        luma = np.ascontiguousarray(layers[..., 0])
        across, down = (cv2.Sobel(luma, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
        sure = (volume.doubt[frame] < 1).astype(np.float32)
        texture = cv2.blur((np.abs(across) + np.abs(down)) * sure, (5, 5)) / (cv2.blur(sure, (5, 5)) + 1e-3)
        speed = _change(volume, frame) / (across**2 + down**2 + _FLAT)
        layers[..., colours] = _TEXTURE_WEIGHT * texture
        for index, gradient in enumerate((across, down), colours + 1):
            layers[..., index] = _MID_BYTE + _MOTION_WEIGHT * np.clip(speed * gradient, -_FASTEST, _FASTEST)
    return Volume(levels, volume.doubt, volume.barred, volume.apart)


def _change(volume: Volume, frame: int) -> np.ndarray:
    """The derivative in time: towards the next frame, or from the last where the next is unknown."""
    change = np.zeros(volume.doubt.shape[1:], np.float32)
    for step in (-1, 1):
        if 0 <= (other := frame + step) < len(volume.apart):
            known = ~volume.barred[other] if volume.apart[other] else volume.doubt[other] < 1
            np.copyto(change, step * (volume.levels[other, ..., 0] - volume.levels[frame, ..., 0]), where=known)
    return change


def _shrunk(layers: np.ndarray, frames: int) -> np.ndarray:
    means = (layers[first : first + frames].mean(0, dtype=np.float32) for first in range(0, len(layers), frames))
    return np.array([shrink_by(mean, 2) for mean in means])
