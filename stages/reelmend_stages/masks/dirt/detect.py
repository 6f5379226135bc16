"""Find the dirt on one frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.dirt.evidence import Reference, gather_evidence
from reelmend_stages.masks.dirt.marks import Mark, find_marks
from reelmend_stages.masks.dirt.network import BORDER, dirt_odds

_SAME_COLOUR = 14  # levels of U plus V; allows for a pixel's misalignment on a coloured edge
_HALVED_ABOVE = (1_300_000, 12_000_000)  # pixels; on a large scan even a small speck is several pixels across


class Working(NamedTuple):
    """A picture as bytes, at the size at which dirt is looked for."""

    luma: np.ndarray
    chroma: list[np.ndarray]
    """U and V at any size, or neither."""
    scale: int

    @classmethod
    def of(cls, picture: Picture) -> Working:
        scale = 1 << sum(picture.planes[0].size > limit for limit in _HALVED_ABOVE)
        return cls(_reduced(picture.luma, scale), _chroma(picture, scale), scale)


def find_dirt(frame: Working, references: Sequence[Reference], neighbours: Sequence[Working]) -> list[Mark]:
    """Every mark that might be dirt, with its odds. The two `references` were made from the `neighbours`."""
    luma = frame.luma
    evidence = gather_evidence(luma, frame.chroma, references)

    def keeps_colour(box: Box) -> bool:
        y, x = (box.top + box.bottom) // 2, (box.left + box.right) // 2
        for index, flow in enumerate(evidence.flows):
            across, down = _at(flow, y, x, luma.shape)
            theirs = [int(_at(plane, y + down, x + across, luma.shape)) for plane in neighbours[index].chroma]
            if np.abs(evidence.planes[5:7, y, x] - np.array(theirs)).sum() > _SAME_COLOUR:
                return False
        return True

    marks = find_marks(dirt_odds(evidence), evidence, keeps_colour)
    return [_enlarged(_carried_to_edges(mark, luma.shape), frame.scale) for mark in marks]


def _carried_to_edges(mark: Mark, shape: tuple[int, ...]) -> Mark:
    """The network cannot judge the picture's border, so a blotch that runs off the frame would leave a line there."""
    top, left, bottom, right = mark.box
    gaps = (top, shape[0] - bottom, left, shape[1] - right)
    if min(gaps) > BORDER:
        return mark
    up, down, before, after = (gap if gap <= BORDER else 0 for gap in gaps)
    pixels = np.pad(mark.pixels, ((up, down), (before, after)))
    for gap, lines in zip(gaps, (pixels, pixels[::-1], pixels.T, pixels.T[::-1]), strict=True):
        if gap <= BORDER < len(lines):
            lines[:BORDER] |= lines[BORDER]
    return mark._replace(box=Box(top - up, left - before, bottom + down, right + after), pixels=pixels)


def _at(grid: np.ndarray, y: float, x: float, shape: tuple[int, ...]) -> np.ndarray:
    """The value, in a grid of any size, that lies under a point of a picture of this shape."""
    row, column = int((y + 0.5) * grid.shape[0] / shape[0]), int((x + 0.5) * grid.shape[1] / shape[1])
    return grid[min(max(row, 0), grid.shape[0] - 1), min(max(column, 0), grid.shape[1] - 1)]


def _reduced(plane: np.ndarray, scale: int) -> np.ndarray:
    while scale > 1:  # OpenCV halves far faster than it shrinks by any other factor
        rows, columns, scale = plane.shape[0] // 2, plane.shape[1] // 2, scale // 2
        plane = cv2.resize(plane[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)
    return plane


def _chroma(picture: Picture, scale: int) -> list[np.ndarray]:
    if picture.format.family == "grey":
        return []
    if picture.format.family == "yuv":
        return [_bytes(plane, picture.format.depth) for plane in picture.planes[1:]]
    picture = picture.graded() if picture.format.is_float else picture
    planes = tuple(_reduced(plane, scale * (2 if min(picture.shape) > 1 else 1)) for plane in picture.planes)
    small = Picture(planes, picture.format).graded()
    rgb = cv2.merge([_bytes(plane, small.format.depth) for plane in small.planes])
    _, v, u = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb))
    return [u, v]


def _bytes(plane: np.ndarray, depth: int) -> np.ndarray:
    return plane if depth == 8 else cv2.convertScaleAbs(plane, alpha=1 / (1 << (depth - 8)))


def _enlarged(mark: Mark, scale: int) -> Mark:
    if scale == 1:
        return mark
    box = Box(*(scale * edge for edge in mark.box))
    return mark._replace(box=box, pixels=mark.pixels.repeat(scale, 0).repeat(scale, 1))
