"""Give every showing of an exposure the same repairs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reelmend import Mask, Picture, Reach, Stage, Window
from reelmend_stages.imaging.boxes import hole_boxes
from reelmend_stages.imaging.levels import Canvas, read_levels
from reelmend_stages.masks.controls import MOST_REPEATS, Motion


class MatchRepeats(Stage):
    """Give a repeated frame the repairs of its first showing, so that repeats stay alike and cost nothing.

    `picture` is the restored film, `original` the film before, and `mask` all that may have changed.
    """

    inputs = {"picture": Picture, "original": Picture, "mask": Mask, "motion": Motion}
    outputs = {"picture": Picture, "mask": Mask}
    by_field = True

    @property
    def reach(self) -> Reach:
        return Reach(before=MOST_REPEATS)

    def needs(self, port: str, frames: range) -> range:
        return super().needs(port, frames) if port in ("picture", "mask") else frames

    def process(self, window: Window) -> tuple[Picture, Mask]:
        first = window.series("motion", Motion)[window.frame].first_showing
        if window.frame - first > MOST_REPEATS:  # only another package's motion looks so far; it gets its own repairs
            first = window.frame
        window.release(before=first)
        restored, mask = window.series("picture", Picture)[first], window.series("mask", Mask)[first]
        if first == window.frame:
            return restored, mask
        return copy_repairs(restored, mask.pixels, window.series("original", Picture)[window.frame]), mask


def copy_repairs(restored: Picture, mask: np.ndarray, onto: Picture) -> Picture:
    """`onto`, with the masked pixels of `restored`."""
    canvas = Canvas(onto)
    for box in hole_boxes(mask):
        canvas.paint(box, read_levels(restored, box), mask[box.slices])
    return replace(canvas.finish(), labels=onto.labels + restored.labels)
