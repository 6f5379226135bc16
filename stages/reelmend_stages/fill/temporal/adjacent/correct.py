"""One step of Wexler et al.'s iteration on a small hole's guess, within the volume of its two nearest views."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.patches.search import Effort, patch_match
from reelmend_stages.fill.patches.volume import Grid, clear_patches, covering_patches, pack
from reelmend_stages.fill.patches.vote import patch_weights, vote
from reelmend_stages.fill.pieces import Piece
from reelmend_stages.kernels.compiled import kernel

_STRIDE = 3  # pixels between the patches that vote
_VOTE_SHARE = 0.2  # whole-pixel donors are noisier than the sub-pixel guess, so they only correct it
_GRAIN = 16  # levels squared for each pixel of a patch; no search can better a match this close


class Search(NamedTuple):
    """The `spacetime` stage's parameters describe these."""

    patch_width: int
    patch_depth: int
    rounds: int


def correct_by_vote(
    piece: Piece, levels: np.ndarray, residual: np.ndarray, views: np.ndarray, search: Search, seed: int
) -> None:
    """Correct the guess in `levels`, which is the views' blend plus `residual`. Subsampled chroma is left."""
    frames, (rows, columns) = min(len(views), 2) + 1, piece.box.shape
    grid = Grid(frames, rows, columns, piece.detailed_planes, min(search.patch_depth, frames), search.patch_width)
    if not grid.holds_a_patch:
        return
    stride = min(_STRIDE, grid.patch_width)
    volume, blocked, hole = _stack(levels, views, piece.holes, piece.own, grid)
    targets = covering_patches(hole, grid, stride)
    matches = targets % piece.own.size
    depths = -piece.distance.take(matches + grid.patch_width // 2 * (grid.columns + 1))
    effort = Effort(search.rounds, stride, _GRAIN * grid.patch_depth * grid.patch_width**2, seed)
    distances = patch_match(pack(volume), grid, clear_patches(blocked, grid), targets, matches, effort)
    # A patch as deep as the volume finds a place where the views look alike, and so are wrong in the same way.
    voted = residual if grid.patch_depth == frames else levels
    _copy_planes(voted, volume[1])
    vote(volume, hole, grid, targets, matches, patch_weights(distances, depths))
    _add_share(volume[1], voted, piece.own, levels)


@kernel
def _stack(
    levels: np.ndarray, views: np.ndarray, holes: np.ndarray, own: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The guess between its views, then the pixels that no donor may hold, and those that are voted on."""
    shape = (grid.frames, grid.rows, grid.columns)
    volume = np.empty((*shape, grid.channels), np.float32)
    for frame in range(grid.frames):
        _copy_planes(levels if frame == 1 else views[frame // 2], volume[frame])
    blocked, hole = np.zeros(shape, np.bool_), np.zeros(shape, np.bool_)
    for y in range(grid.rows):
        for x in range(grid.columns):
            blocked[1, y, x], hole[1, y, x] = holes[y, x, grid.channels - 1], own[y, x]
    return volume, blocked, hole


@kernel
def _copy_planes(source: np.ndarray, target: np.ndarray) -> None:
    for plane in range(target.shape[2]):
        for y in range(target.shape[0]):
            for x in range(target.shape[1]):
                target[y, x, plane] = source[y, x, plane]


@kernel
def _add_share(after: np.ndarray, before: np.ndarray, own: np.ndarray, levels: np.ndarray) -> None:
    for y in range(own.shape[0]):
        for x in range(own.shape[1]):
            for plane in range(after.shape[2] if own[y, x] else 0):
                levels[y, x, plane] += np.float32(_VOTE_SHARE) * (after[y, x, plane] - before[y, x, plane])
