"""Rectangles, polygons and whole frames as a job file gives them, and the pixels that they cover."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Self

import cv2
import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from reelmend import FrameRange, StageParams

_FARTHEST = 100_000  # pixels; far outside any frame, and within OpenCV's fixed-point range
Coordinate = Annotated[float, Field(ge=-_FARTHEST, le=_FARTHEST)]
Corners = tuple[tuple[int, int], ...]
"""The column and row of each corner pixel of a polygon."""


class Outline(StageParams):
    """A rectangle or a polygon, in pixels from the frame's top left."""

    box: tuple[Coordinate, ...] | None = None
    polygon: tuple[tuple[Coordinate, ...], ...] | None = None

    @model_validator(mode="after")
    def _check_outline(self) -> Self:
        if self.box is not None and self.polygon is not None:
            raise ValueError("give a `box` or a `polygon`, not both")
        if self.box is not None and (len(self.box) != 4 or min(self.box[2:]) < 1):
            raise ValueError("a box is [left, top, width, height], with a width and height of 1 or more")
        if self.polygon is not None and (len(self.polygon) < 3 or any(len(point) != 2 for point in self.polygon)):
            raise ValueError("a polygon is three or more points, as [[x, y], [x, y], [x, y]]")
        return self

    @property
    def points(self) -> np.ndarray:
        """Rows of x and y; none when there is no outline. A box's run clockwise from its top left."""
        if self.box is None:
            return np.array(self.polygon or [], float).reshape(-1, 2)
        left, top, width, height = self.box
        right, bottom = left + width - 1, top + height - 1
        return np.array([[left, top], [right, top], [right, bottom], [left, bottom]])


class Shape(Outline):
    """An outline, or keyframes of one, on some frames. With neither it is the whole frame."""

    frames: FrameRange | None = None
    keys: dict[NonNegativeInt, Outline] | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.keys is None:
            if self.frames is None and not len(self.points):
                raise ValueError("a shape needs `frames`, a `box`, a `polygon` or `keys`")
            return self
        counts = {len(key.points) for key in self.keys.values()}
        if len(self.points):
            raise ValueError("a shape with `keys` has its `box` or `polygon` inside each key")
        if not counts or 0 in counts:
            raise ValueError("each key needs an outline, as in keys: {0: {box: [left, top, width, height]}}")
        if len(counts) > 1:
            raise ValueError(f"its keys have {min(counts)} and {max(counts)} corners. Give every key the same number")
        return self

    @property
    def span(self) -> FrameRange:
        """The frames that have the shape: unless it names them, those from its first key to its last, or all."""
        if self.frames is None and self.keys:
            return FrameRange(start=min(self.keys), stop=max(self.keys) + 1)
        return self.frames or FrameRange()

    def corners(self, frame: int, size: tuple[int, int]) -> Corners:
        """Where the outline is on a frame of `size` rows and columns."""
        points = self._between_keys(self.keys, frame) if self.keys else self.points
        if not len(points):
            points = Outline(box=(0, 0, size[1], size[0])).points
        return tuple((x, y) for x, y in np.floor(points + 0.5).astype(int).tolist())

    @cached_property
    def _key_frames(self) -> list[int]:
        return sorted(self.keys or [])

    def _between_keys(self, keys: dict[int, Outline], frame: int) -> np.ndarray:
        """Each corner moves in a straight line at a steady pace, and rests before the first key and after the last."""
        frames = self._key_frames
        place = bisect_right(frames, frame)
        before, after = frames[max(place - 1, 0)], frames[min(place, len(frames) - 1)]
        share = (frame - before) / (after - before) if after > before else 0.0
        return keys[before].points + share * (keys[after].points - keys[before].points)


def fill_outlines(outlines: Iterable[Corners], size: tuple[int, int]) -> np.ndarray:
    """The pixels on or inside any of the outlines."""
    canvas = np.zeros(size, np.uint8)
    for corners in outlines:  # one at a time, or OpenCV leaves out where two overlap
        cv2.fillPoly(canvas, [np.array(corners, np.int32)], (1,))
    return canvas.view(bool)
