"""Planes as the finishing kernels take them: integer samples as they are, and log or float ones as levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.levels import level_size, tamed


class Units(NamedTuple):
    """How the values of `working_planes` are counted."""

    level: float
    """The size of one level."""
    peak: float
    rounding: float
    """Added to a value before it is stored, since storing an integer cuts its fraction off."""

    @classmethod
    def of(cls, pixel_format: PixelFormat) -> Units:
        if pixel_format.is_curved:
            return cls(1.0, 256.0, 0.0)
        return cls(float(level_size(pixel_format)), float(pixel_format.peak), 0.5)


def working_planes(picture: Picture) -> list[np.ndarray]:
    """Contiguous and read-only, so that a kernel is compiled once for each type of sample."""
    curved = picture.format.is_curved
    planes = [np.ascontiguousarray(picture.format.to_levels(plane) if curved else plane) for plane in picture.planes]
    for plane in planes:
        plane.flags.writeable = False
    return planes


def is_flat(plane: np.ndarray) -> bool:
    """Whether all samples are alike, as in the chroma of black-and-white film."""
    return bool(plane.min() == plane.max())


def with_working_planes(picture: Picture, planes: Sequence[np.ndarray]) -> Picture:
    if picture.format.is_curved:
        planes = [tamed(picture.format.from_levels(new), old) for new, old in zip(planes, picture.planes, strict=True)]
    return replace(picture, planes=tuple(planes))
