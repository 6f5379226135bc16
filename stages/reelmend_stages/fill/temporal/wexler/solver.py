"""Space-time completion of a volume (Wexler, Shechtman and Irani, 2007): search and vote, from coarse to fine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from reelmend_stages.fill.patches.modes import BEST, MEAN, vote_modes
from reelmend_stages.fill.patches.search import UNMATCHED, Effort, patch_match
from reelmend_stages.fill.patches.volume import Grid, clear_patches, covering_patches, pack
from reelmend_stages.fill.patches.weights import patch_weights
from reelmend_stages.fill.temporal.wexler.pyramid import Volume, with_features
from reelmend_stages.fill.temporal.wexler.replay import replay

Vote = Literal["mean", "mean_shift", "best"]

_NARROWEST = 0.2  # standard deviations: where the paper's bandwidth ends
_FINEST_ITERATIONS, _MOST_ITERATIONS = 2, 8  # they double at each coarser level, where they cost little
_DENSE_PIXELS = 20_000  # in a larger hole, only every second row and column starts a patch
_MENDING_STRIDE = 3
_LEAST_DONORS = 0.1  # of a level's patches outside the hole; with fewer, it is too coarse to be of use
_SHORTEST = 4  # patch lengths; a shorter volume is not halved in time


class Method(NamedTuple):
    """The `spacetime` stage's parameters describe these."""

    patch_width: int = 5
    patch_depth: int = 5
    rounds: int = 2
    vote: Vote = "best"
    is_mending: bool = False
    """The first guess was carried from other frames and is mostly right, so a sparser and shorter search will do."""


def complete_volume(volume: Volume, method: Method, report: Callable[[float], None] | None = None) -> np.ndarray | None:
    """The volume's levels with the hole completed, or None when not even a small patch is free to copy.

    `report` is told the mean distance of the patches to their donors after each search at full size. For a fixed
    sigma, that is the negative logarithm of the paper's coherence (eq. 1), up to a factor.
    """
    colours, fitting = volume.levels.shape[3], _fitting(volume, method)
    if fitting is None:
        return None
    volume = with_features(volume)
    finest = _Level(volume, fitting, report)
    last = 1 if fitting.is_mending else _FINEST_ITERATIONS
    if fitting.patch_depth > 1 and (delay := replay(volume, colours)):
        finest.matches = np.clip(finest.targets + delay * volume.doubt[0].size, 0, volume.doubt.size - 1)
        finest.iterate(last)
    elif finest.descend(in_time=not fitting.is_mending, iterations=last):
        finest.descend(in_time=False, most=1)  # the last, spatial pass, which mends what aliased in time
    if fitting.vote == "best":
        if not fitting.is_mending:
            finest.search()
        finest.vote(patch_weights(finest.distances, np.zeros(len(finest.targets), np.int32)), BEST)
    return volume.levels[..., :colours]


def _grid(volume: Volume, method: Method) -> Grid:
    frames, rows, columns, channels = volume.levels.shape
    return Grid(frames, rows, columns, channels, method.patch_depth, method.patch_width)


def _fitting(volume: Volume, method: Method) -> Method | None:
    """The method with the largest patches for which there are both donors and room round the hole."""
    runs = np.cumsum(volume.apart)
    room = int(np.bincount(runs[~volume.apart])[runs[volume.doubt.any((1, 2))]].min())
    flat = min(method.patch_depth, room) == 1  # a flat patch needs about twice the width to hold as many samples
    for width in range(2 * method.patch_width - 1 if flat else method.patch_width, 2, -1):
        for depth in range(min(method.patch_depth, room), 0, -1):
            smaller = method._replace(patch_width=width, patch_depth=depth)
            if (grid := _grid(volume, smaller)).holds_a_patch and clear_patches(volume.barred, grid).any():
                return smaller
    return None


class _Level:
    """One level of the pyramid, with each patch over its hole matched to a donor."""

    def __init__(self, volume: Volume, method: Method, report: Callable[[float], None] | None = None) -> None:
        self.volume, self.method, self.report, self.grid = volume, method, report, _grid(volume, method)
        grid, hole = self.grid, volume.doubt > 0
        self.levels, self.pixels = volume.levels.reshape(-1, grid.channels), np.flatnonzero(hole)
        self.guess, self.doubt = self.levels[self.pixels], volume.doubt.reshape(-1, 1)[self.pixels]
        self.donors = clear_patches(volume.barred, grid)
        self.stride = 1 if len(self.pixels) < _DENSE_PIXELS else 2
        if method.is_mending:
            self.stride = min(_MENDING_STRIDE, grid.patch_width - 1)
        targets = covering_patches(hole, grid, self.stride)
        straddles = np.convolve(volume.apart, np.ones(grid.patch_depth), "valid") > 0
        self.targets = targets[~straddles[targets // hole[0].size]]
        centre = (grid.patch_depth // 2 * grid.rows + grid.patch_width // 2) * grid.columns + grid.patch_width // 2
        self.depths = volume.depths().ravel()[self.targets + centre].astype(np.int32)
        self.matches, self.distances = self.targets.copy(), np.full(len(self.targets), UNMATCHED)
        self._searches = 0

    def descend(self, *, in_time: bool, most: int = 8, iterations: int = _FINEST_ITERATIONS) -> bool:
        """Solve up to `most` coarser levels and then this one. Return whether any was halved in time."""
        frames = 2 if in_time and self.grid.frames >= _SHORTEST * self.grid.patch_depth > _SHORTEST else 1
        coarse = self._coarser(frames) if most else None
        if most and not coarse and frames == 2:
            coarse = self._coarser(frames := 1)
        halved = False
        if coarse:
            if self._searches:
                coarse._adopt(self, 1 / frames, 0.5)
            halved = coarse.descend(in_time=in_time, most=most - 1, iterations=min(2 * iterations, _MOST_ITERATIONS))
            self._adopt(coarse, frames, 2)
            self.vote(self.donors[self.matches].astype(float), MEAN)
        self.iterate(iterations)
        return halved or (coarse is not None and frames == 2)

    def iterate(self, iterations: int) -> None:
        for bandwidth in np.geomspace(MEAN, _NARROWEST, iterations):
            self.search()
            self.vote(patch_weights(self.distances, self.depths), MEAN if self.method.vote == "mean" else bandwidth)

    def search(self) -> None:
        self._searches += 1
        if len(lost := np.flatnonzero(~self.donors[self.matches])):
            donors = np.flatnonzero(self.donors)
            self.matches[lost] = donors[np.searchsorted(donors, self.matches[lost]).clip(max=len(donors) - 1)]
        effort = Effort(self.method.rounds, self.stride, 0, self._searches)
        data = pack(self.volume.levels)
        self.distances = patch_match(data, self.grid, self.donors, self.targets, self.matches, effort)
        if self.report:
            self.report(float(self.distances.mean()))

    def vote(self, weights: np.ndarray, bandwidth: float) -> None:
        voted = vote_modes(self.levels, self.pixels, self.grid, self.targets, self.matches, weights, float(bandwidth))
        self.levels[self.pixels] = self.guess + self.doubt * (voted - self.guess)

    def _coarser(self, frames: int) -> _Level | None:
        """None once a patch spans the hole, or when the coarser level would have too little to work with."""
        grid = self.grid
        if 2 * self.depths.max() <= grid.patch_width or min(grid.rows, grid.columns) < 6 * grid.patch_width:
            return None
        coarse = _Level(self.volume.halved(frames), self.method)
        enough = np.count_nonzero(coarse.donors) > _LEAST_DONORS * np.count_nonzero(~self.volume.barred) / (4 * frames)
        return coarse if enough and len(coarse.targets) else None

    def _adopt(self, other: _Level, frames: float, pixels: float) -> None:
        """Take over the matches of a level that is smaller than this one by these factors in time and in space."""
        own, theirs, scale = np.array(self.grid[:3]), np.array(other.grid[:3]), np.array([frames, pixels, pixels])
        patch = np.array([self.grid.patch_depth, self.grid.patch_width, self.grid.patch_width])
        corners = _corners(self.targets, own)
        under = ((corners + patch // 2) / scale).astype(int) - patch // 2
        under[:, 1:] -= under[:, 1:] % other.stride
        slots = np.searchsorted(other.targets, _flat(under.clip(0, theirs - patch), theirs))
        slots = slots.clip(max=len(other.targets) - 1)
        shifts = _corners(other.matches, theirs) - _corners(other.targets, theirs)
        self.matches = _flat((corners + (shifts[slots] * scale).astype(int)).clip(0, own - patch), own)


def _corners(patches: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return np.column_stack(np.unravel_index(patches, tuple(shape)))


def _flat(corners: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return (corners[:, 0] * shape[1] + corners[:, 1]) * shape[2] + corners[:, 2]
