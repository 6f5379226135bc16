"""A colour picture of any format as red, green and blue, and back."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Clip, Picture
from reelmend_stages.finish.samples import Units, with_working_planes, working_planes
from reelmend_stages.imaging.resizing import shrink
from reelmend_stages.media.colour.conversion import rgb_matrix
from reelmend_stages.media.origin import VIDEO_RANGE, origin_of

_THUMBNAIL = 72, 96  # rows and columns; grain and dirt are averaged away
_STEPS, _ZERO = 1 << 15, 1 << 14  # of a 16-bit table: to a whole shade, and at black; YUV reaches beyond RGB
_TABLE_SHADES = (np.arange(1 << 16) - _ZERO) / _STEPS


class Shading(NamedTuple):
    """How a film's `working_planes` become shades from 0 to 1."""

    matrix: np.ndarray
    """(3, 4), from the three planes and 1."""

    @classmethod
    def of(cls, clip: Clip) -> Shading:
        tags, units = origin_of(clip).colour_tags, Units.of(clip.format)
        if clip.format.family == "yuv":
            return cls(rgb_matrix(clip.format, clip.shape, tags) / 255)
        is_video = clip.format.is_curved or tags.range == VIDEO_RANGE
        black, span = (16 * units.level, 219 * units.level) if is_video else (0, units.peak)
        return cls(np.column_stack([np.eye(3), np.full(3, -black)]) / span)

    def thumbnail(self, picture: Picture) -> np.ndarray:
        planes = [shrink(plane.astype(np.float32), _THUMBNAIL) for plane in working_planes(picture)]
        return cv2.transform(cv2.merge(planes), self.matrix)

    def graded(self, picture: Picture, curve: Callable[[int, np.ndarray], np.ndarray], strength: float) -> Picture:
        """The picture with each channel's shades put through its curve. Only the change is resampled, not chroma."""
        planes, units, (height, width) = working_planes(picture), Units.of(picture.format), picture.shape
        samples = cv2.merge([cv2.resize(plane.astype(np.float32), (width, height)) for plane in planes])
        places = cv2.transform(samples, self.matrix * _STEPS + (0, 0, 0, _ZERO + 0.5))
        channels = cv2.split(places.clip(0, len(_TABLE_SHADES) - 1).astype(np.uint16))
        tables = [(curve(channel, _TABLE_SHADES) - _TABLE_SHADES).astype(np.float32) for channel in range(3)]
        change = cv2.merge([table.take(channel) for table, channel in zip(tables, channels, strict=True)])
        changes = cv2.split(cv2.transform(change, strength * np.linalg.inv(self.matrix[:, :3])))
        planes = [
            (plane + shrink(change, plane.shape) + units.rounding).clip(0, units.peak).astype(plane.dtype)
            for plane, change in zip(planes, changes, strict=True)
        ]
        return with_working_planes(picture, planes)
