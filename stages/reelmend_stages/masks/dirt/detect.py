"""Find the dirt on one frame."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.boxes import Box
from reelmend_stages.masks.dirt.evidence import Reference, gather_evidence
from reelmend_stages.masks.dirt.marks import Mark, find_marks
from reelmend_stages.masks.dirt.network import dirt_odds

_SAME_COLOUR = 14  # levels of U plus V; allows for a pixel's misalignment on a coloured edge
_HALVED_ABOVE = (1_300_000, 12_000_000)  # pixels; on a large scan even a small speck is several pixels across


def working_luma(picture: Picture) -> np.ndarray:
    """Luma at the size at which dirt is looked for."""
    return _reduced(picture.luma, _scale(picture))


def find_dirt(
    picture: Picture, luma: np.ndarray, references: Sequence[Reference], neighbours: Sequence[Picture]
) -> list[Mark]:
    """Every mark that might be dirt, with its odds. `luma` and the two references are from `working_luma`.

    `neighbours` are the pictures that the references were made from.
    """
    evidence = gather_evidence(luma, _chroma(picture), references)
    chroma_of = cache(lambda index: _chroma(neighbours[index]))

    def keeps_colour(box: Box) -> bool:
        y, x = (box.top + box.bottom) // 2, (box.left + box.right) // 2
        for index, flow in enumerate(evidence.flows):
            across, down = _at(flow, y, x, luma.shape)
            theirs = [int(_at(plane, y + down, x + across, luma.shape)) for plane in chroma_of(index)]
            if np.abs(evidence.planes[5:7, y, x] - np.array(theirs)).sum() > _SAME_COLOUR:
                return False
        return True

    marks = find_marks(dirt_odds(evidence), evidence, keeps_colour)
    return [_enlarged(mark, _scale(picture)) for mark in marks]


def _at(grid: np.ndarray, y: float, x: float, shape: tuple[int, ...]) -> np.ndarray:
    """The value, in a grid of any size, that lies under a point of a picture of this shape."""
    row, column = int((y + 0.5) * grid.shape[0] / shape[0]), int((x + 0.5) * grid.shape[1] / shape[1])
    return grid[min(max(row, 0), grid.shape[0] - 1), min(max(column, 0), grid.shape[1] - 1)]


def _scale(picture: Picture) -> int:
    return 1 << sum(picture.planes[0].size > limit for limit in _HALVED_ABOVE)


def _reduced(plane: np.ndarray, scale: int) -> np.ndarray:
    if scale == 1:
        return plane
    rows, columns = plane.shape[0] // scale, plane.shape[1] // scale
    return cv2.resize(plane[: rows * scale, : columns * scale], (columns, rows), interpolation=cv2.INTER_AREA)


def _chroma(picture: Picture) -> list[np.ndarray]:
    """U and V as bytes, at any size."""
    if picture.format.family == "grey":
        return []
    picture = picture.graded()
    to_levels = 1 / (1 << (picture.format.depth - 8))
    if picture.format.family == "yuv":
        return [cv2.convertScaleAbs(plane, alpha=to_levels) for plane in picture.planes[1:]]
    scale = _scale(picture) * (2 if min(picture.shape) > 1 else 1)
    rgb = cv2.merge([cv2.convertScaleAbs(_reduced(plane, scale), alpha=to_levels) for plane in picture.planes])
    _, v, u = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb))
    return [u, v]


def _enlarged(mark: Mark, scale: int) -> Mark:
    if scale == 1:
        return mark
    box = Box(*(scale * edge for edge in mark.box))
    return mark._replace(box=box, pixels=mark.pixels.repeat(scale, 0).repeat(scale, 1))
