"""Take see-through marks off a picture, keeping the detail and grain beneath them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from reelmend import Mask, Picture, Stage, Window
from reelmend_stages.imaging.levels import tamed
from reelmend_stages.imaging.luma import with_luma_from
from reelmend_stages.masks.marks.mark import Mark, Marks, covered, joined

_DENSE = 16  # levels
_BESIDE = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_FROM_CHROMA = np.array([[0, 1.402], [-0.344, -0.714], [1.772, 0]], np.float32)  # red, green and blue from U and V


class RemoveDirt(Stage):
    """Subtract see-through dirt. `unsure` marks the dirt that hides the picture, for a fill to take over."""

    inputs = {"picture": Picture, "marks": Marks}
    outputs = {"picture": Picture, "unsure": Mask}
    by_field = True

    def process(self, window: Window) -> tuple[Picture, Mask]:
        return remove_marks(window.picture, window.series("marks", Marks)[window.frame].found)


def remove_marks(picture: Picture, marks: Sequence[Mark]) -> tuple[Picture, Mask]:
    """The picture less the marks, and the parts of them through which too little of it showed."""
    if marks:
        labels = (mark.label._replace(method="subtract") for mark in marks)
        ys, xs, added = joined(marks)
        lifted = replace(picture, planes=_subtracted(picture, ys, xs, added), labels=(*picture.labels, *labels))
        picture = with_luma_from(picture, lifted, ys * picture.shape[1] + xs)
    opaque = [mark for mark in marks if mark.is_opaque]
    return picture, Mask(_cores(opaque, picture.shape), tuple(mark.label for mark in opaque))


def _cores(marks: Sequence[Mark], shape: tuple[int, int]) -> np.ndarray:
    """Without their faint fringes, where a fill would do more harm than subtraction."""
    cores = covered(marks, shape, _DENSE)
    for mark in marks:
        core = cores[mark.box.slices]
        core |= cv2.dilate(core.view(np.uint8), _BESIDE).view(bool) & mark.label.pixels
    return cores


def _subtracted(picture: Picture, ys: np.ndarray, xs: np.ndarray, added: np.ndarray) -> tuple[np.ndarray, ...]:
    pixel_format, planes = picture.format, []
    amounts = list(added.T)
    if pixel_format.family == "rgb":
        amounts = [amounts[0] + amounts[1] * of_u + amounts[2] * of_v for of_u, of_v in _FROM_CHROMA]
    for index, (plane, amount) in enumerate(zip(picture.planes, amounts, strict=False)):
        if len(changed := np.flatnonzero(amount)):
            rows, columns = pixel_format.subsampling if index else (1, 1)
            places, plane = (ys // rows * plane.shape[1] + xs // columns).take(changed), plane.copy()
            levels = pixel_format.to_levels(plane.take(places)) - amount.take(changed)
            plane.ravel()[places] = tamed(pixel_format.from_levels(levels), plane)
        planes.append(plane)
    return tuple(planes)
