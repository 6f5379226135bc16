"""The `detect_dirt` stage."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend import Clip, Mask, Motion, Picture, Reach, Setup, Stage, Window
from reelmend_stages.masks.controls import DetectorParams, protected_pixels
from reelmend_stages.masks.marks.candidates import Findings
from reelmend_stages.masks.marks.choose import choose
from reelmend_stages.masks.marks.mark import Mark, Marks, covered
from reelmend_stages.masks.marks.stage import REACH, marks_of, searched

_PLAIN = 14  # levels; a fill that replaces the grain gains little on anything fainter


class DetectDirt(Stage):
    """Find dust, hairs and blotches: marks that are on one exposure and not on its neighbours.

    `mask` is the dirt that is plain enough to be worth a fill. `remove_dirt` takes `marks` instead, and also takes
    off their faint fringes: `extent` holds all that it changes.
    """

    Params = DetectorParams
    inputs = {"picture": Picture, "motion": Motion, "protect": Mask | None, "marks": Findings | None}
    outputs = {"mask": Mask, "marks": Marks, "extent": Mask}
    _is_given_marks = False

    def prepare(self, setup: Setup) -> Clip:
        self._is_given_marks = "marks" in setup.inputs
        return super().prepare(setup)

    @property
    def reach(self) -> Reach:
        return REACH

    def needs(self, port: str, frames: range) -> range:
        if port == "motion":
            return searched(frames)
        is_own = port == "marks" or (port == "picture" and self._is_given_marks)
        return frames if is_own else super().needs(port, frames)

    def process(self, window: Window) -> tuple[Mask, Marks, Mask]:
        picture, controls = window.picture, self.params.at(window.frame)
        if not controls.sensitivity:
            return Mask.empty(picture.shape), Marks(), Mask.empty(picture.shape)
        marks = marks_of(window)
        dirt, suspects = choose(marks.candidates, controls, protected_pixels(window, controls), lines=False)
        if marks.picture is not picture:
            gone = cv2.subtract(marks.picture.luma, picture.luma, dtype=cv2.CV_16S)
            dirt = [_still_there(mark, gone) for mark in dirt]
        window.tally["marks of dirt"] += len(dirt)
        labels = (*(mark.label for mark in dirt), *suspects)
        plain, extent = (Mask(covered(dirt, picture.shape, least), labels) for least in (_PLAIN, 0))
        return plain, Marks(tuple(dirt)), extent


def _still_there(mark: Mark, gone: np.ndarray) -> Mark:
    """Less the levels that have come off the luma since the search, as they have where the mark lies on a scratch."""
    if not np.count_nonzero(gone[mark.box.slices]):
        return mark
    added = mark.added.copy()
    added[:, 0] -= gone[mark.ys, mark.xs]
    return mark._replace(added=added)
