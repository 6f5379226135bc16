"""Space-time completion of one frame's holes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reelmend import Picture
from reelmend_stages.fill.ar.field import settle
from reelmend_stages.fill.ar.model import support
from reelmend_stages.fill.patches.search import Effort, patch_match
from reelmend_stages.fill.patches.volume import Grid, clear_patches, covering_patches, pack
from reelmend_stages.fill.patches.vote import patch_weights, vote
from reelmend_stages.fill.pieces import Piece, cut_pieces
from reelmend_stages.fill.smooth import smooth_fill
from reelmend_stages.fill.spacetime.align import Exposure, View, align, ring_points
from reelmend_stages.fill.spacetime.guess import share_views, trust
from reelmend_stages.levels import Canvas, read_levels

Side = Sequence[Callable[[], Exposure]]
"""The exposures before a frame, or after it, nearest first. Each is fetched only when needed."""

_MARGIN = 8  # pixels round a hole: the ring, and room for donors
_LEAST_COVERAGE = 0.3  # a view that shows less of the hole than this is dropped
_LEAST_TRUST = 0.15  # below this total weight, the views add nothing to a spatial fill
_TAPS = support(1)
_SWEEPS = 8
_VOTE = 0.2
_DEPTH = 3
_SECOND = 1e9
_RESID = 0


class Search(NamedTuple):
    """The `spacetime` stage's parameters describe these."""

    patch_width: int
    patch_depth: int
    rounds: int


def complete(
    picture: Picture, mask: np.ndarray, sides: Sequence[Side], search: Search, seed: int
) -> tuple[Picture, np.ndarray]:
    """Fill the true pixels of `mask`. Return the picture, and the pixels that a spatial fill would do better."""
    canvas, unsure = Canvas(picture), np.zeros(mask.shape, bool)
    for piece in cut_pieces(mask, picture.format, _MARGIN):
        levels = read_levels(picture, piece.box)
        views = _gather(piece, levels, picture.luma, sides)
        if views:
            doubt = _fill(piece, levels, views, search, seed)
        else:
            smooth_fill(levels, piece.holes, piece.thickness)
            doubt = piece.own
        canvas.paint(piece.box, levels, piece.own)
        unsure[piece.box.slices] |= doubt
    return canvas.finish(), unsure


def _gather(piece: Piece, levels: np.ndarray, luma: np.ndarray, sides: Sequence[Side]) -> list[View]:
    ring, views = ring_points(piece.distance), []
    for rank in range(max(map(len, sides), default=0)):
        tried = [align(piece, levels, luma, ring, side[rank]()) for side in sides if rank < len(side)]
        views += [view for view in tried if view.coverage >= _LEAST_COVERAGE]
        if len(views) > 1 and max(v.coverage for v in views) == 1 and min(v.mismatch for v in views) < _SECOND:
            break
    return views


def _fill(piece: Piece, levels: np.ndarray, views: list[View], search: Search, seed: int) -> np.ndarray:
    stack, missing = np.array([v.levels for v in views]), np.array([v.missing for v in views])
    unseen = share_views(stack, missing)
    if unseen.any():
        for view in stack:
            smooth_fill(view, np.repeat(unseen[..., None], view.shape[2], 2), piece.thickness)
    weights = trust(levels, stack, piece.distance) if piece.distance.max() > 0 else np.full(len(views), 1 / len(views))
    guide = (weights.astype(np.float32) @ stack.reshape(len(views), -1)).reshape(levels.shape)
    residual = levels - guide
    smooth_fill(residual, piece.holes, piece.thickness, 0.0)
    settle(residual, 0, piece.distance, _TAPS, _SWEEPS)
    np.add(guide, residual, out=levels)
    volume = np.array([stack[0], levels, *stack[1:2]])
    grid = Grid(*volume.shape, min(_DEPTH, len(volume)), search.patch_width)
    if grid.holds_a_patch and _VOTE:
        blocked, hole = np.zeros((2, *volume.shape[:3]), bool)
        blocked[1], hole[1] = piece.holes[..., -1], piece.own
        targets = covering_patches(hole, grid, 2)
        area = piece.own.size
        matches = targets % area
        distances = patch_match(
            pack(volume), grid, clear_patches(blocked, grid), targets, matches, Effort(search.rounds, 2, 0, seed)
        )
        depths = -piece.distance.ravel()[targets % area + grid.patch_width // 2 * (grid.columns + 1)]
        if _RESID:
            volume[1] = residual
        vote(volume, hole, grid, targets, matches, patch_weights(distances, depths))
        levels += _VOTE * (volume[1] - (residual if _RESID else levels))
    return piece.own if weights.sum() < _LEAST_TRUST else piece.own & unseen
