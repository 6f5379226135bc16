"""The mask of the regions that a restorer has asked to have filled."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reelmend import Clip, Label, Mask, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.imaging.levels import whole_cells
from reelmend_stages.review.decisions import MENDED, Decisions, Region
from reelmend_stages.review.edits.regions import Regions, box_of_place, covered, pixels_at
from reelmend_stages.review.edits.reject import digest
from reelmend_stages.review.ledger.cells import Grid


class DrawMends(Stage):
    """Draw some of a decisions file's `mended` regions, less what it protects. `decisions` adds this to its job."""

    inputs = {"picture": Picture}
    outputs = {"mask": Mask}
    by_field = False

    def __init__(self, regions: Sequence[Region], decisions: Decisions) -> None:
        super().__init__(StageParams())
        self._regions, self._protected = Regions(regions), Regions(decisions.protected)
        self._rejected = [one for one in decisions.rejected if one.kind == MENDED]  # on the report of a later ledger

    def needs(self, port: str, frames: range) -> range:
        return range(0)

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        self._grid = Grid(clip.shape, clip.format, clip.interlaced)
        return clip

    def fingerprint(self, frames: range) -> str:
        rejected = [one for one in self._rejected if one.frame in frames]
        return digest([*self._regions.within(frames), *rejected]) + digest(self._protected.within(frames))

    def process(self, window: Window) -> Mask:
        frame, shape = window.frame, self._grid.shape
        if not (regions := self._regions.on(frame)):
            return self._empty
        free = ~whole_cells(covered(self._protected.on(frame), frame, shape), self._grid.cell)
        rejected = [box_of_place(one) for one in self._rejected if one.frame == frame]
        pixels, labels = np.zeros(shape, bool), []
        # In an order of their own, so that the file's does not decide which of two gets the pixels that they share.
        for box, own in (pixels_at(region, frame) for region in sorted(regions, key=lambda region: region.id)):
            if not any(box.overlaps(other) for other in rejected):
                labels.append(Label(own & free[box.slices], box.top, box.left, MENDED))
                pixels[box.slices] |= labels[-1].pixels
        window.tally["regions mended"] += len(labels)
        return Mask(pixels, tuple(labels))

    @cached_property
    def _empty(self) -> Mask:
        return Mask.empty(self._grid.shape)
