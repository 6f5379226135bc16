"""The `inpaint` stage: the single-frame fill that suits each hole."""

from __future__ import annotations

import cv2
import numpy as np
from pydantic import Field

from reelmend import Picture, StageParams, Window
from reelmend_stages.fill.spatial.ar import stage as ar
from reelmend_stages.fill.spatial.base import SpatialFill, fill_picture
from reelmend_stages.fill.spatial.donor_blend import inpaint_wide
from reelmend_stages.fill.spatial.patch_groups import inpaint_thin
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import alpha_layer, with_alpha
from reelmend_stages.imaging.morphology import grow

_WIDE = 32  # pixels; across more than this, a prediction from the rim fades to a blur that the eye finds
_CORNERS = 1.5  # a square's corner is this much further from its core than its side is, at most
_RING = 12  # pixels round a hole that show its surroundings
_PLAIN = 2.0  # levels between a pixel and its neighbours' mean; less is neither texture nor an edge
_PLAIN_SHARE = 0.99  # of the ring; one edge that runs into the hole takes up more than the rest


class Inpaint(SpatialFill):
    """Fill holes from the same frame, choosing the method for each by its size and surroundings."""

    class Params(StageParams):
        wide: int = Field(
            _WIDE,
            ge=2,
            description="Holes more pixels across than this are filled with patches, where it is not plain.",
        )
        seed: int = Field(0, ge=0, description="Another number gives another fill of wide holes.")
        alpha_only: bool = Field(False, description="Fill only the alpha plane, after a stage that fills only colour.")

    def fill(self, levels: np.ndarray, holes: np.ndarray, seed: int) -> np.ndarray:
        return inpaint(levels, holes, seed + self.params.seed, self.params.wide)

    def process(self, window: Window) -> Picture:
        if not self.params.alpha_only:
            return super().process(window)
        if not (alpha := alpha_layer(window.picture)):
            return window.picture
        return with_alpha(window.picture, fill_picture(alpha, window.mask.pixels, self.fill), window.mask.pixels)


def inpaint(image: np.ndarray, mask: np.ndarray, seed: int = 0, wide: int = _WIDE) -> np.ndarray:
    """A copy of (rows, columns, channels) float32 levels with the `mask` filled.

    Thin holes are predicted from their rims. Wide ones are given patches, or a smooth surface where all is plain.
    """
    plain, textured = sort_wide_holes(image, mask, wide)
    if (mask & ~plain & ~textured).any():
        image = inpaint_thin(image, mask, seed)
    elif plain.any():
        image = ar.inpaint(image, mask, seed=seed)
    return inpaint_wide(image, textured, seed) if textured.any() else image.copy()


def sort_wide_holes(image: np.ndarray, mask: np.ndarray, wide: int) -> tuple[np.ndarray, np.ndarray]:
    """The wide parts of the mask with plain surroundings, and the others. A hair that leaves a blotch stays thin."""
    plain, textured = np.zeros_like(mask), np.zeros_like(mask)
    cores = grow(mask, -(wide // 2))
    parts = grow(cores, round(_CORNERS * wide / 2)) & mask
    _, labels, stats, _ = cv2.connectedComponentsWithStats(parts.view(np.uint8))
    for label, (left, top, width, height, _) in enumerate(stats[1:].tolist(), 1):
        near = Box(top, left, top + height, left + width).grown(_RING, mask.shape).slices
        part = labels[near] == label
        kind = plain if _is_plain(image[near], grow(part, _RING) & ~grow(mask[near], 1)) else textured
        kind[near] |= part
    return plain, textured


def _is_plain(image: np.ndarray, ring: np.ndarray) -> bool:
    detail = np.abs(image - cv2.blur(image, (3, 3)).reshape(image.shape)).max(axis=2)[ring]
    return bool(detail.size and np.mean(detail < _PLAIN) >= _PLAIN_SHARE)
