"""A small drawn clip with every kind of damage that has kernels of its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.scratches import Gouge, scratch
from reelmend_stages.simulate.stock import expose, scan

SHAPE = (144, 192)
_REPEATED, _RUINED, _STAINED = 2, 6, 10  # frames


def damaged_frames(pixel_format: PixelFormat, count: int = 14) -> Iterator[Picture]:
    rng = np.random.default_rng(7)
    exposed = (expose(rng, clean) for clean in street(rng, SHAPE, count - 1))
    gouges = [Gouge(column=40, frames=range(count)), Gouge(column=170, frames=range(count), width=3, opacity=1)]
    for frame, levels in enumerate(scratch(rng, exposed, gouges)):
        levels = cover(levels, *scatter_dirt(rng, SHAPE, Soiling(marks=8)))
        if frame == _RUINED:
            levels[30:120, 50:150] = 235, 128, 128
        if frame == _STAINED:
            levels[30:120, 50:150, 0] *= 0.6
        yield from [scan(levels, pixel_format)] * (2 if frame == _REPEATED else 1)


def painted_mask() -> np.ndarray:
    """A hair and a logo."""
    mask = np.zeros(SHAPE, np.uint8)
    mask[:30, 20:22] = 255
    mask[90:120, 110:150] = 255
    return mask
