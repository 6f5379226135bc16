"""The `detect_dirt` stage."""

from __future__ import annotations

import numpy as np

from reelmend import Clip, Mask, Motion, Picture, Reach, Setup, Stage, Window
from reelmend_stages.imaging.luma import luma_at
from reelmend_stages.masks.controls import DetectorParams, protected_pixels
from reelmend_stages.masks.marks.candidates import Findings
from reelmend_stages.masks.marks.choose import choose
from reelmend_stages.masks.marks.mark import Mark, Marks, covered, joined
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
        if dirt and marks.picture is not picture:
            dirt = _still_there(dirt, marks.picture, picture)
        window.tally["marks of dirt"] += len(dirt)
        labels = (*(mark.label for mark in dirt), *suspects)
        plain, extent = (Mask(covered(dirt, picture.shape, least), labels) for least in (_PLAIN, 0))
        return plain, Marks(tuple(dirt)), extent


def _still_there(marks: list[Mark], before: Picture, picture: Picture) -> list[Mark]:
    """Less the levels that have come off the luma since the search, as they have where a mark lies on a scratch."""
    ys, xs, added = joined(marks)
    places = ys * picture.shape[1] + xs
    gone = before.luma.take(places) - luma_at(picture, places).astype(np.int16)
    added[:, 0] -= gone
    edges, marks = np.cumsum([0, *(len(mark.ys) for mark in marks)]), marks.copy()
    for index in np.flatnonzero(np.logical_or.reduceat(gone != 0, edges[:-1])):
        marks[index] = marks[index]._replace(added=added[edges[index] : edges[index + 1]])
    return marks
