"""The `extend` stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from reelmend import Clip, InputError, Mask, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.media.origin import origin_of, retimed

_MOST_PIXELS_A_SIDE = 16384  # what `decode` can read back


class Margins(NamedTuple):
    """Pixels to add on each side."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0


class Extend(Stage):
    """Grow the canvas in space and time, and give the mask of what is new for a fill to complete.

    Until then, new pixels repeat the nearest old ones. The opening frames of `loop_to` are put after the new frames,
    so that the fill leads into them; `trim` cuts them off again.
    """

    class Params(StageParams):
        left: int = Field(0, ge=0, description="Columns to add on the left.")
        top: int = Field(0, ge=0, description="Rows to add above.")
        right: int = Field(0, ge=0, description="Columns to add on the right.")
        bottom: int = Field(0, ge=0, description="Rows to add below.")
        before: int = Field(0, ge=0, le=100_000, description="Frames to add before the first.")
        after: int = Field(0, ge=0, le=100_000, description="Frames to add after the last.")
        overlap: int = Field(6, ge=1, description="How many opening frames of `loop_to` follow the new frames.")

    inputs = {"picture": Picture, "loop_to": Picture | None}
    outputs = {"picture": Picture, "mask": Mask}
    _frames: int

    @property
    def _margins(self) -> Margins:
        return Margins(*(getattr(self.params, side) for side in Margins._fields))

    def aligned_ports(self) -> Sequence[str]:
        return ["picture"]

    def prepare(self, setup: Setup) -> Clip:
        clip, params = super().prepare(setup), self.params
        self._frames, stop = clip.frames, clip.frames + params.after
        self._check_margins(clip)
        for opening in setup.inputs.get("loop_to", []):
            self._check_loop(clip, opening)
            stop += params.overlap
        width, height = clip.width + params.left + params.right, clip.height + params.top + params.bottom
        if max(width, height) > _MOST_PIXELS_A_SIDE:
            raise InputError(f"extend would make {width}x{height} pictures. Keep each side to {_MOST_PIXELS_A_SIDE}.")
        return replace(retimed(clip, range(-params.before, stop)), width=width, height=height)

    def needs(self, port: str, frames: range) -> range:
        if port == "loop_to":
            return range(self.params.overlap if frames.stop > self._end else 0)
        return range(self._nearest(frames.start), self._nearest(frames.stop - 1) + 1)

    def process(self, window: Window) -> tuple[Picture, Mask]:
        if window.frame >= self._end:
            picture, new = grow_picture(window.series("loop_to", Picture)[window.frame - self._end], self._margins)
            return picture, Mask(new)
        nearest = self._nearest(window.frame)
        picture, new = grow_picture(window.series("picture", Picture)[nearest], self._margins)
        return picture, Mask(new | (nearest != window.frame - self.params.before))

    @property
    def _end(self) -> int:
        """The frame that follows the last new one."""
        return self.params.before + self._frames + self.params.after

    def _nearest(self, frame: int) -> int:
        return min(max(frame - self.params.before, 0), self._frames - 1)

    def _check_margins(self, clip: Clip) -> None:
        rows, columns = clip.format.subsampling
        rows *= 2 if clip.interlaced or origin_of(clip).colour_tags.interlaced else 1
        for side, step in (("left", columns), ("top", rows)):
            if (pixels := getattr(self.params, side)) % step:
                raise InputError(
                    f"extend cannot add {pixels} at the {side} without resampling this film's colour or swapping its "
                    f"fields. Use a multiple of {step}, such as {pixels + -pixels % step}."
                )

    def _check_loop(self, clip: Clip, opening: Clip) -> None:
        if self.params.before or not self.params.after:
            raise InputError("extend closes a loop with new frames at the end. Set `after`, and leave out `before`.")
        if (opening.shape, opening.format) != (clip.shape, clip.format):
            sizes = [f"{c.width}x{c.height} {c.format.depth}-bit {c.format.family}" for c in (opening, clip)]
            raise InputError(
                f"extend's `loop_to` is {sizes[0]} and its `picture` is {sizes[1]}. Give both one size and format."
            )
        if opening.frames < self.params.overlap:
            raise InputError(
                f"extend's `overlap` is {self.params.overlap} frames, but `loop_to` has {opening.frames}. Lower it."
            )


def grow_picture(picture: Picture, margins: Margins) -> tuple[Picture, np.ndarray]:
    """The picture with its edges repeated into the margins, and the mask of the pixels to fill.

    At an odd size, the new row or column that shares its chroma with the old picture is left out of the mask.
    """
    (height, width), (left, top, right, bottom) = picture.shape, margins
    shape, (rows, columns) = (top + height + bottom, left + width + right), picture.format.subsampling

    def grown(plane: np.ndarray, size: tuple[int, int], corner: tuple[int, int]) -> np.ndarray:
        return np.pad(
            plane, [(at, new - old - at) for at, new, old in zip(corner, size, plane.shape, strict=True)], "edge"
        )

    corners = [(top, left), *[(top // rows, left // columns)] * 2]
    planes = tuple(map(grown, picture.planes, picture.format.plane_shapes(*shape), corners))
    alpha = None if picture.alpha is None else grown(picture.alpha, shape, (top, left))
    new = np.ones(shape, bool)
    new[top : top + height + -height % rows, left : left + width + -width % columns] = False
    return replace(picture, planes=planes, alpha=alpha), new
