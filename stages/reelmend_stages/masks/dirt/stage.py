"""The `detect_dirt` stage."""

from __future__ import annotations

import numpy as np

from reelmend import Label, Mask, Picture, Reach, Stage, Window
from reelmend_stages.masks.controls import DetectorParams, protected_pixels
from reelmend_stages.masks.dirt.detect import Working, find_dirt
from reelmend_stages.masks.dirt.evidence import Reference
from reelmend_stages.motion.stage import NEIGHBOUR_REACH, Motion, Neighbour

_LEAST_ODDS = 0.5  # log odds; when in doubt, the picture is left alone


class DetectDirt(Stage):
    """Find dust, hairs and blotches: marks that are on one exposure and not on its neighbours."""

    Params = DetectorParams
    inputs = {"picture": Picture, "motion": Motion, "protect": Mask | None}
    outputs = {"mask": Mask}

    @property
    def reach(self) -> Reach:
        return Reach(NEIGHBOUR_REACH, NEIGHBOUR_REACH)

    def needs(self, port: str, frames: range) -> range:
        return frames if port == "motion" else super().needs(port, frames)

    def process(self, window: Window) -> Mask:
        picture, pictures = window.picture, window.series("picture", Picture)
        controls = self.params.at(window.frame)
        neighbours = _two_nearest(window.series("motion", Motion)[window.frame])
        if len(neighbours) < 2 or not controls.sensitivity:
            return Mask.empty(picture.shape)

        def working(frame: int) -> Working:
            return window.memo("working", frame + NEIGHBOUR_REACH, lambda: Working.of(pictures[frame]))

        references = [Reference(working(near.frame).luma, near.flow, time) for time, near in neighbours.items()]
        pixels, protected = np.zeros(picture.shape, bool), protected_pixels(window, controls)
        least_odds = controls.least_odds(_LEAST_ODDS)
        others = [working(near.frame) for near in neighbours.values()]
        labels = []
        for mark in find_dirt(working(window.frame), references, others):
            if mark.odds > least_odds and controls.allows(max(mark.box.shape), mark.contrast):
                free = mark.pixels if protected is None else mark.pixels & ~protected[mark.box.slices]
                pixels[mark.box.slices] |= free
                window.tally["marks of dirt"] += bool(free.any())
                labels.append(Label.found("dirt", free, mark.box.top, mark.box.left, mark.odds))
        return Mask(pixels, tuple(labels))


def _two_nearest(motion: Motion) -> dict[int, Neighbour]:
    """One exposure on each side, or two on one side at the end of a shot, by their time in exposures."""
    if motion.before and motion.after:
        return {-1: motion.before[0], 1: motion.after[0]}
    return dict(zip((-1, -2), motion.before, strict=False)) | dict(zip((1, 2), motion.after, strict=False))
