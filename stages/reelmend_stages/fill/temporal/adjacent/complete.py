"""Fill one frame's small holes from the nearest exposures, aligned on the ring round each hole."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from reelmend import Picture
from reelmend_stages.fill.pieces import Piece, cut_pieces
from reelmend_stages.fill.spatial.ar.field import settle
from reelmend_stages.fill.spatial.ar.model import support
from reelmend_stages.fill.temporal.adjacent.align import AlignedReference, Exposure, align
from reelmend_stages.fill.temporal.adjacent.estimate import share_views, trust
from reelmend_stages.fill.temporal.adjacent.ring import RING, Ring, sample_ring
from reelmend_stages.imaging.levels import Canvas, read_levels
from reelmend_stages.imaging.smooth import smooth_fill

Side = Sequence[Callable[[], Exposure]]
"""The exposures before a frame, or after it, nearest first. Each is fetched only when needed."""

_MARGIN = RING  # pixels round a hole
_LEAST_COVERAGE = 0.3  # a view that shows less of the hole than this is dropped
_LEAST_TRUST = 0.15  # below this total weight, the views add nothing to a spatial fill
_POOR_MATCH = 100.0  # levels squared on the ring; when every view is worse, further frames are tried
_FAIR_MATCH = 40.0  # the same; a closer view differs by little more than grain
_TAPS = support(1)
_SWEEPS = 8  # carry the ring's residual a few pixels in; deeper, the smooth fill is as good
_GREY = np.full((3, 1), 1 / 3, np.float32)


def complete(picture: Picture, mask: np.ndarray, sides: Sequence[Side]) -> tuple[Picture, np.ndarray]:
    """Fill the true pixels of `mask`. Return the picture, and the pixels that a spatial fill would do better."""
    canvas, unsure = Canvas(picture), np.zeros(mask.shape, bool)
    for piece in cut_pieces(mask, picture.format, _MARGIN):
        levels = read_levels(picture, piece.box)
        views = _gather(piece, levels, picture.luma, sides)
        if views:
            doubt = _fill(piece, levels, views, picture.format.family == "rgb")
        else:
            smooth_fill(levels, piece.holes, piece.thickness)
            doubt = piece.own
        canvas.paint(piece.box, levels, piece.own)
        if doubt is not None:
            unsure[piece.box.slices] |= doubt
    return canvas.finish(), unsure


def _gather(piece: Piece, levels: np.ndarray, luma: np.ndarray, sides: Sequence[Side]) -> list[AlignedReference]:
    """The nearest view on each side, then further ones until two are usable and one is whole and close."""
    ring, views = Ring(*sample_ring(luma, piece.box, piece.distance)), []
    for rank in range(max(map(len, sides), default=0)):
        tried = [align(piece, levels, ring, side[rank]()) for side in sides if rank < len(side)]
        views += [view for view in tried if view.coverage >= _LEAST_COVERAGE]
        if len(views) > 1 and max(v.coverage for v in views) == 1 and min(v.mismatch for v in views) < _POOR_MATCH:
            break
    return views


def _fill(piece: Piece, levels: np.ndarray, views: list[AlignedReference], is_rgb: bool) -> np.ndarray | None:
    """Fill `levels` in place, and return the unsure pixels, if there are any."""
    stack = np.array([view.levels for view in views])
    unseen = _fill_missing(stack, [view.missing for view in views], piece.thickness)
    has_ring = piece.distance[0, 0] > 0 or piece.distance.max() > 0
    weights = trust(levels, stack, piece.distance) if has_ring else np.full(len(views), 1 / len(views))
    guide = (weights.astype(np.float32) @ stack.reshape(len(views), -1)).reshape(levels.shape)
    views_fit = any(0 < view.mismatch <= _FAIR_MATCH for view in views)
    # What the views fail to predict is filled from the ring, which leaves no seam.
    residual = levels - guide
    smooth_fill(residual, piece.holes, 0 if views_fit else piece.thickness, 0.0)
    _settle_brightness(piece, residual, is_rgb)
    np.add(guide, residual, out=levels)
    if not views_fit and weights.sum() < _LEAST_TRUST:
        return piece.own
    return None if unseen is None else piece.own & unseen


def _fill_missing(stack: np.ndarray, missing: list[np.ndarray], thickness: int) -> np.ndarray | None:
    """Complete each view from the others, or else smoothly. Return the pixels that none has, if there are any."""
    if not any(map(np.count_nonzero, missing)) or not (unseen := share_views(stack, np.array(missing))).any():
        return None
    blanks = np.repeat(unseen[..., None], stack.shape[3], 2)
    for view in stack:
        smooth_fill(view, blanks, thickness)
    return unseen


def _settle_brightness(piece: Piece, residual: np.ndarray, is_rgb: bool) -> None:
    """Carry the ring's texture into the hole. The eye misses it in colour, which stays smooth."""
    if not is_rgb:
        settle(residual, 0, piece.distance, _TAPS, _SWEEPS)
        return
    smooth = residual @ _GREY
    grey = smooth.copy()
    settle(grey, 0, piece.distance, _TAPS, _SWEEPS)
    residual += grey - smooth
