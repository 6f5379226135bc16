"""Fill one frame's small holes from the nearest exposures, aligned on the ring round each hole."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from reelmend import Picture
from reelmend_stages.fill.pieces import Pieces, cut_mask
from reelmend_stages.fill.temporal.adjacent.align import SLOTS, Exposure, Views, add_views
from reelmend_stages.fill.temporal.adjacent.estimate import trust
from reelmend_stages.fill.temporal.adjacent.ring import RING, sample_rings
from reelmend_stages.fill.temporal.adjacent.seam import fill_from_views
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import Canvas, read_boxes

Side = Sequence[Callable[[], Exposure]]
"""The exposures before a frame, or after it, nearest first. Each is fetched only when needed."""

_LEAST_TRUST = 0.22  # below this total weight, the views add nothing to a spatial fill
_POOR_MATCH = 60.0  # levels squared on the ring; when every view is worse, further frames are tried
_FAIR_MATCH = 40.0  # the same; a closer view differs by little more than grain
_NARROW = 1.2  # pixels over which the ring's pull fades beside the hole's edge
_WIDE, _WIDE_SHARE = 1.0, 0.3  # the same for the hole as a whole, in thicknesses; and its weight


def complete(picture: Picture, mask: np.ndarray, sides: Sequence[Side]) -> tuple[Picture, np.ndarray]:
    """Fill the true pixels of `mask`. Return the picture, and the pixels that a spatial fill would do better.

    Each step is one kernel over all the pieces, which has a pixel's planes, and all its views, in one vector.
    """
    canvas, unsure = Canvas(picture), np.zeros(mask.shape, bool)
    pieces = cut_mask(mask, picture.format.subsampling, RING)
    if not len(pieces.boxes):
        return picture, unsure
    levels, unseen = read_boxes(picture, pieces.boxes, 4, len(pieces.own)), np.empty_like(pieces.own)
    views = _gather(pieces, levels, picture.luma, sides)
    weights = trust(levels, pieces, views)
    fill_from_views(levels, pieces, views.levels, weights.repeat(4, axis=1).astype(np.float32), _fading(pieces), unseen)
    canvas.paint_boxes(pieces.boxes, levels, pieces.own)
    unseen &= pieces.own
    is_poor = (views.mismatch.min(axis=1) > _FAIR_MATCH) & (weights.sum(axis=1) < _LEAST_TRUST)
    for piece in np.flatnonzero(is_poor | np.logical_or.reduceat(unseen, pieces.starts[:-1])):
        box, doubt = Box(*pieces.boxes[piece].tolist()), pieces.own if is_poor[piece] else unseen
        unsure[box.slices] |= doubt[pieces.starts[piece] : pieces.starts[piece + 1]].reshape(box.shape)
    return canvas.finish(), unsure


def _gather(pieces: Pieces, levels: np.ndarray, luma: np.ndarray, sides: Sequence[Side]) -> Views:
    """The nearest view on each side, then further ones until two are usable and one is whole and close."""
    rings, views, wanting = sample_rings(luma, pieces), Views.none(pieces), pieces.thickness > 0
    for rank in range(max(map(len, sides), default=0)):
        for side in sides:
            if rank < len(side) and len(chosen := np.flatnonzero(wanting & (views.counts < SLOTS))):
                add_views(views, pieces, chosen, levels, rings, side[rank]())
        wanting &= (views.counts < 2) | (views.coverage.max(axis=1) < 1) | (views.mismatch.min(axis=1) >= _POOR_MATCH)
    return views


def _fading(pieces: Pieces) -> np.ndarray:
    """For `fill_from_views`."""
    wide = _WIDE * pieces.thickness + _NARROW
    narrow = np.full(len(wide), _NARROW)
    return np.column_stack([np.exp(-1 / narrow), np.exp(-1 / wide), _WIDE_SHARE * (narrow / wide) ** 2]).astype(
        np.float32
    )
