"""Wide holes cut into crops, so that time and memory follow the hole and are bounded whatever its size."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, product

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.levels import whole_cells


def cores(wanted: np.ndarray, gap: int, longest: int, cell: tuple[int, int]) -> Iterator[Box]:
    """Boxes, about `longest` pixels at most, that cover `wanted`. Holes about `gap` pixels apart share one."""
    for group in hole_boxes(whole_cells(wanted, (gap, gap))):
        for (top, bottom), (left, right) in product(
            _parts(group.top, group.bottom, longest), _parts(group.left, group.right, longest)
        ):
            x, y, wide, tall = cv2.boundingRect(wanted[top:bottom, left:right].astype(np.uint8))
            if wide:
                yield Box(top + y, left + x, top + y + tall, left + x + wide).aligned(cell, wanted.shape)


def inside(core: Box, box: Box) -> tuple[slice, slice]:
    """Where `core` lies in an array of `box`."""
    return Box(core.top - box.top, core.left - box.left, core.bottom - box.top, core.right - box.left).slices


def _parts(start: int, stop: int, longest: int) -> Iterator[tuple[int, int]]:
    count = -(-(stop - start) // longest)
    return pairwise(start + (stop - start) * index // count for index in range(count + 1))
