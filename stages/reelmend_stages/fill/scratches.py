"""Take see-through scratches off the picture, keeping the detail and grain beneath them."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from pydantic import Field

from reelmend import Mask, Picture, PixelFormat, Stage, StageParams, Window
from reelmend_stages.fill.subtract import remove_marks
from reelmend_stages.imaging.levels import Canvas, read_levels, whole_cells
from reelmend_stages.masks.scratches.lines import Scratch, Scratches

_NEUTRAL = 128.0  # the level of chroma on a grey
_CLIPPED = 1.0  # levels from either end of the scale
_CLIPPED_OPACITY = 0.3  # under less than this, a clipped sample was all but clipped before
_TINT_PARTS = 16  # stretches of a line whose tints must agree
_TINT_AGREEMENT = 1.5  # a tint is believed when it is this many times their scatter


class RemoveScratches(Stage):
    """Subtract each scratch's profile. `unsure` marks where a line is too dense for that, for a fill to take over."""

    class Params(StageParams):
        opaque: float = Field(
            0.7, gt=0, lt=1, description="Pixels under a line of more than this opacity are marked `unsure`."
        )

    inputs = {"picture": Picture, "lines": Scratches}
    outputs = {"picture": Picture, "unsure": Mask}
    by_field = True

    def process(self, window: Window) -> tuple[Picture, Mask]:
        scratches = window.series("lines", Scratches)[window.frame]
        picture, unsure = remove_scratches(window.picture, scratches, opaque=self.params.opaque)
        if labels := [scratch.label()._replace(method="subtract") for scratch in scratches.lines]:
            picture = replace(picture, labels=(*window.picture.labels, *labels))
        picture, opaque = remove_marks(picture, scratches.fine)
        return picture, Mask(unsure | opaque.pixels, opaque.labels)


def remove_scratches(picture: Picture, scratches: Scratches, *, opaque: float) -> tuple[Picture, np.ndarray]:
    """The picture without the lines, and the pixels of which too little showed through."""
    unsure = np.zeros(picture.shape, bool)
    for scratch in scratches.lines:
        levels, canvas = read_levels(picture, scratch.box), Canvas(picture)
        clipped = np.abs(levels[..., 0] - 255 / 2) > 255 / 2 - _CLIPPED
        unsure[scratch.box.slices] |= scratch.opacity > np.where(clipped, _CLIPPED_OPACITY, opaque)
        _unveil(levels, scratch, picture.format, opaque)
        canvas.paint(scratch.box, levels, whole_cells(scratch.opacity != 0, picture.format.subsampling))
        picture = canvas.finish()
    return picture, unsure


def _unveil(levels: np.ndarray, scratch: Scratch, pixel_format: PixelFormat, opaque: float) -> None:
    """Solve seen = (1 - opacity) * picture + opacity * tone for the picture, in place."""
    for index in range(levels.shape[2]):
        is_chroma = pixel_format.family == "yuv" and index > 0
        opacity = _cell_means(scratch.opacity, pixel_format.subsampling) if is_chroma else scratch.opacity
        gain = opacity / (1 - np.minimum(opacity, opaque))
        plane = levels[..., index]
        plane += gain * (plane - (_NEUTRAL if is_chroma else scratch.tone))
        if is_chroma or pixel_format.family == "rgb":
            plane -= gain * _tint(plane, gain)


def _cell_means(values: np.ndarray, cell: tuple[int, int]) -> np.ndarray:
    """Each pixel takes the mean of its chroma sample's pixels."""
    rows, columns = cell
    means = cv2.blur(values, (columns, rows), anchor=(0, 0), borderType=cv2.BORDER_REPLICATE)[::rows, ::columns]
    return means.repeat(rows, 0).repeat(columns, 1)[: values.shape[0], : values.shape[1]]


def _tint(plane: np.ndarray, gain: np.ndarray) -> float:
    """Levels by which the line's tone differs from grey in this plane: a scratch in colour film takes off a dye."""
    starts = np.unique(np.arange(_TINT_PARTS) * len(plane) // _TINT_PARTS)
    shape, left = np.diff(gain, axis=1), np.diff(plane, axis=1)
    pull, weight = (np.add.reduceat(np.einsum("ij,ij->i", shape, other), starts) for other in (left, shape))
    if not weight.any():
        return 0.0
    tints = pull[weight > 0] / weight[weight > 0]
    tint = float(np.median(tints))
    return tint if abs(tint) > _TINT_AGREEMENT * np.median(np.abs(tints - tint)) else 0.0
