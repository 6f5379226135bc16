"""Carry marks that were found on a reduced picture back to the full one."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.marks.mark import Mark

_SHARP = 24  # levels; a stronger mark has edges that the reduced picture lacks, and subtraction would leave them


def enlarge(mark: Mark, scale: int, shape: tuple[int, int]) -> Mark:
    """The mark in a picture of `shape`, which is `scale` times as large."""
    small = np.zeros((*mark.box.shape, 4), np.float32)
    small[mark.ys - mark.box.top, mark.xs - mark.box.left] = np.insert(mark.added, 3, 1, axis=1)
    box = Box(*(scale * edge for edge in mark.box)).grown(0, shape)
    pixels = (small[..., 3] > 0).repeat(scale, 0).repeat(scale, 1)
    ys, xs = np.nonzero(pixels[: box.shape[0], : box.shape[1]])
    # Whole sixteenths of a level interpolate exactly, so that every processor gives the same answer.
    smooth = cv2.resize(np.rint(16 * small), None, fx=scale, fy=scale)[ys, xs, :3] / np.float32(16)
    is_opaque = mark.is_opaque or abs(mark.contrast) > _SHARP
    return mark._replace(ys=ys + box.top, xs=xs + box.left, added=smooth, box=box, is_opaque=is_opaque)
