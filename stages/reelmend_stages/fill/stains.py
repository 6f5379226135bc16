"""Correct a see-through stain: the scanned detail stays, and takes the shading and colour of a fill."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from reelmend import Label, Mask, Picture, Stage, Window
from reelmend_stages.imaging.boxes import hole_boxes
from reelmend_stages.imaging.crops import join_overlapping
from reelmend_stages.imaging.levels import Canvas, read_levels
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import depth_in
from reelmend_stages.imaging.resizing import shrink_quickly
from reelmend_stages.imaging.sampling import blur

_WINDOWS = 40  # of the median across the picture; a narrower difference from the fill is the action, and stays
_FINEST = 17  # samples across that median, at most; what is so smooth is worked out at a smaller size
_GAINS = 0.6, 3.0  # of contrast; more would bring up nothing but grain
_GRAIN = 2.0  # levels squared of detail
_ALIKE = 0.6  # correlation at which the scan and the fill show the same detail
_OUTLINE = 4.0  # levels between the median and a blur; there the stain has an edge, and the fill is followed closely


class CorrectStains(Stage):
    """Put the scanned detail back into filled stains, with the fill's brightness and colour."""

    inputs = {"picture": Picture, "original": Picture, "mask": Mask}
    outputs = {"picture": Picture}
    by_field = True

    def process(self, window: Window) -> Picture:
        if window.mask.is_empty:
            return window.picture
        original, stains = window.series("original", Picture)[window.frame], window.mask.pixels
        corrected = correct_stains(original, window.picture, stains)
        return replace(corrected, labels=(*corrected.labels, Label(stains, method="correct")))


def correct_stains(original: Picture, filled: Picture, stains: np.ndarray) -> Picture:
    """`filled`, with the true pixels of `stains` taken from `original` and corrected to match."""
    canvas, side = Canvas(filled), min(max(max(stains.shape) // _WINDOWS, 5) | 1, 101)
    for tight in join_overlapping(box.grown(side, stains.shape) for box in hole_boxes(stains)):
        box = tight.aligned(filled.format.subsampling, stains.shape)
        scanned, model, stained = read_levels(original, box), read_levels(filled, box), stains[box.slices]
        # What was replaced outright says nothing of the stain beside it.
        replaced = (cv2.transform(cv2.absdiff(scanned, model), np.ones((1, model.shape[2]))) > 0) & ~stained
        corrected = _matched(scanned, model, stained, ~replaced, side)
        share = np.minimum(depth_in(~replaced) / (side / 2), 1)[..., None]
        canvas.paint(box, model + share * (corrected - model), stained)
    return canvas.finish()


def _matched(scanned: np.ndarray, model: np.ndarray, stained: np.ndarray, known: np.ndarray, side: int) -> np.ndarray:
    """`scanned` times a smooth gain, plus an offset that is smooth but for the stain's outline."""
    step = -(-side // _FINEST)
    small, side = (max(len(model) // step, 1), max(model.shape[1] // step, 1)), side // step | 1

    def reduced(layer: np.ndarray) -> np.ndarray:
        return shrink_quickly(layer, small).reshape(*small, *layer.shape[2:])

    def enlarged(layer: np.ndarray) -> np.ndarray:
        return cv2.resize(layer, stained.shape[::-1]).reshape(*stained.shape, -1)

    scaled = scanned * enlarged(_contrast_gain(scanned[..., 0], model[..., 0], stained, side, reduced))
    lacking = spread(model - scaled, known)
    offset = _median(reduced(lacking), side)
    outline = cv2.dilate(np.abs(offset - blur(offset, side / 6)).max(axis=2), np.ones((side // 2,) * 2, np.uint8))
    closely, offset = enlarged(blur(np.clip(outline / _OUTLINE - 0.5, 0, 1), 1)), enlarged(offset)
    return scaled + offset + closely * (lacking - offset)


def _contrast_gain(
    scanned: np.ndarray, model: np.ndarray, stained: np.ndarray, side: int, reduced: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """At the `reduced` size. It is measured where both show the same detail, and interpolated elsewhere."""
    own, other = (blur(luma, 1) - blur(luma, 3) for luma in (scanned, model))
    pairs = (own, other), (own, own), (other, other)
    shared, first, second = (cv2.blur(reduced(a * b), (side, side)) for a, b in pairs)
    alike = (shared > _ALIKE * np.sqrt((first + _GRAIN) * (second + _GRAIN))) & (reduced(stained.view(np.uint8)) > 0)
    gains = np.log(np.clip(np.sqrt((second + _GRAIN / 4) / (first + _GRAIN / 4)), *_GAINS))
    return np.exp(blur(spread(gains, alike), side / 2))


def _median(levels: np.ndarray, side: int) -> np.ndarray:
    """OpenCV's wide median takes only bytes, so it is found roughly, and refined by the mean of what lies near it."""
    packed = np.clip(levels / 2 + 128.5, 0, 255).astype(np.uint8)
    rough = (cv2.medianBlur(packed, side).reshape(levels.shape).astype(np.float32) - 128) * 2
    return rough + blur(np.clip(levels - rough, -2, 2), side / 6)
