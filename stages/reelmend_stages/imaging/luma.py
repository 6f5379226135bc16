"""Spare a large RGB picture the pass over all its samples that `Picture.luma` takes."""

from __future__ import annotations

import numpy as np

from reelmend import Picture


def with_luma(picture: Picture, luma: np.ndarray) -> Picture:
    """The picture, which now has `luma` as if it had worked it out."""
    luma.flags.writeable = False
    vars(picture)["luma"] = luma  # where `cached_property` keeps it
    return picture


def luma_at(picture: Picture, places: np.ndarray) -> np.ndarray:
    """`picture.luma.take(places)`"""
    planes = picture.planes[: 3 if picture.format.family == "rgb" else 1]
    return Picture(tuple(plane.take(places)[None] for plane in planes), picture.format).luma[0]


def with_luma_from(before: Picture, changed: Picture, places: np.ndarray) -> Picture:
    """`changed`, which differs from `before` at these flat places at most."""
    if changed.format.family != "rgb" or "luma" not in vars(before):
        return changed
    luma = before.luma.copy()
    luma.ravel()[places] = luma_at(changed, places)
    return with_luma(changed, luma)
