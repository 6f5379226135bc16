"""Borrel-Jensen, "Image inpainting using particle filters and Markov random fields": table I, from coarse to fine."""

from __future__ import annotations

from typing import Any, Literal

import cv2
import numpy as np
from pydantic import Field

from reelmend import StageParams
from reelmend_stages.fill.patches.distance import PatchLayout
from reelmend_stages.fill.patches.search import Effort, patch_match
from reelmend_stages.fill.patches.volume import Grid, clear_patches, pack
from reelmend_stages.fill.spatial.analogs import stage as analogs
from reelmend_stages.fill.spatial.particles import field
from reelmend_stages.fill.spatial.particles.clusters import cluster_donors
from reelmend_stages.fill.spatial.particles.filter import correct, distances, predict
from reelmend_stages.imaging.resizing import shrink
from reelmend_stages.imaging.smooth import smooth_fill

_FEWEST_DONORS = 16  # patches; with fewer, a smaller patch has more to choose from
_SWEEPS = 2  # of ICM for each step; the particles move again before more would pay
_SEARCH_ROUNDS = 2  # of PatchMatch for each projection, one in each direction
_COARSE_DONORS = 0.2  # the share of a coarser picture that must be donors for it to guide a finer one
_WIDE = 3  # patches across a hole; halving a narrower one loses more detail than it gains in reach


class ParticlesParams(StageParams):
    """The options of `inpaint` and of the stage."""

    patch: int = Field(9, ge=3, le=15, description="The side of a patch, in pixels.")
    particles: int = Field(4, ge=2, le=32, description="How many patches each missing pixel keeps in mind.")
    nearest: int = Field(3, ge=1, le=12, description="A particle moves to one of this many most similar patches.")
    steps: int = Field(4, ge=1, description="Steps of the filter at each scale.")
    sigma: float | None = Field(
        None, ge=0.01, description="The likelihood's width in levels. By default, each site's best distance sets it."
    )
    clusters: int = Field(1, ge=1, le=64, description="K-means clusters that particles keep to; 1 skips that step.")
    start: Literal["coarse", "noise"] = Field(
        "coarse", description="Start from a fill of the picture at half its size, or from noise as the paper does."
    )


def inpaint(image: np.ndarray, mask: np.ndarray, *, seed: int = 0, **options: Any) -> np.ndarray:
    """Fill the `mask` of (rows, columns, channels) float32 levels. The options are those of `ParticlesParams`."""
    params, levels = ParticlesParams(**options), np.ascontiguousarray(np.where(mask[..., None], np.float32(0), image))
    if mask.any():
        _fill(levels, mask.copy(), params, np.random.default_rng(seed))
    return levels


def _fill(levels: np.ndarray, mask: np.ndarray, params: ParticlesParams, rng: np.random.Generator) -> np.ndarray | None:
    """Fill in place. Return the (rows, columns, 2) shift from each pixel to its source, or None if none has one."""
    width = next((side for side in range(params.patch, 2, -1) if _donors(mask, side).sum() >= _FEWEST_DONORS), 0)
    if not width:
        smooth_fill(levels, np.repeat(mask[..., None], levels.shape[2], axis=2), 0)
        return None
    scale = _Scale(levels, mask, width, params, rng)
    if params.start == "noise":
        levels[mask] = rng.uniform(0, 255, levels[mask].shape)
    elif (shifts := _coarser_fill(levels, mask, width, params, rng)) is not None:
        scale.follow(shifts)
    else:  # a smooth start would draw smooth patches, and cut every line that crosses the hole
        levels[:] = analogs.inpaint(levels, mask, seed=int(rng.integers(1 << 62)))
    scale.run()
    return scale.shifts()


def _coarser_fill(
    levels: np.ndarray, mask: np.ndarray, width: int, params: ParticlesParams, rng: np.random.Generator
) -> np.ndarray | None:
    """The shifts at half the size, if the hole is wide and the smaller picture has donors enough."""
    if not _donors(~mask, _WIDE * width).any():
        return None
    coarse, holes = _halved(levels, mask)
    return _fill(coarse, holes, params, rng) if _donors(holes, width).mean() >= _COARSE_DONORS else None


def _donors(mask: np.ndarray, width: int) -> np.ndarray:
    grid = Grid(1, mask.shape[0], mask.shape[1], 1, 1, width)
    return clear_patches(mask[None], grid) if grid.holds_a_patch else np.zeros(mask.size, bool)


def _halved(levels: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spare = ((0, mask.shape[0] % 2), (0, mask.shape[1] % 2))
    levels, mask = np.pad(levels, (*spare, (0, 0)), "edge"), np.pad(mask, spare, "edge")
    holes = mask[::2, ::2] | mask[1::2, ::2] | mask[::2, 1::2] | mask[1::2, 1::2]
    return shrink(levels, holes.shape), holes


class _Scale:
    """The filters of one scale. Each missing pixel has a site: the patch centred on it, or the nearest that fits."""

    def __init__(
        self, levels: np.ndarray, mask: np.ndarray, width: int, params: ParticlesParams, rng: np.random.Generator
    ) -> None:
        rows, columns, channels = levels.shape
        self.levels, self.mask, self.params, self.rng = levels, mask, params, rng
        self.grid, self.donors = Grid(1, rows, columns, channels, 1, width), _donors(mask, width)
        self.layout = PatchLayout(1, width, width * channels, columns * channels, levels.size)
        self.pixels = np.flatnonzero(mask)
        top, left = (
            np.clip(at - width // 2, 0, side - width) for at, side in zip(mask.nonzero(), mask.shape, strict=True)
        )
        self.targets, self.owners = np.unique(top * columns + left, return_inverse=True)
        others = (~self.donors).reshape(mask.shape).view(np.uint8)
        _, closest = cv2.distanceTransformWithLabels(others, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL)
        self.matches = np.flatnonzero(self.donors)[closest.ravel()[self.targets] - 1]

    def follow(self, coarse_shifts: np.ndarray) -> None:
        """Start from the sources that were found at half this size."""
        rows, columns = self.mask.nonzero()
        wanted = self.targets[self.owners] + 2 * coarse_shifts[rows // 2, columns // 2] @ (self.grid.columns, 1)
        wanted = wanted.clip(0, len(self.donors) - 1)
        usable = self.donors[wanted]
        self.matches[self.owners[usable]] = wanted[usable]
        self._copy_centres()

    def run(self) -> None:
        params, channels, sites = self.params, self.grid.channels, np.arange(len(self.targets))
        clusters = cluster_donors(self.levels, self.donors, self.grid.patch_width, params.clusters, self.rng)
        known = np.repeat(~self.mask.ravel(), channels)
        self._project()
        particles = np.repeat(self.matches[:, None], params.particles, axis=1)
        weights = np.full(particles.shape, 1 / params.particles)
        for _ in range(params.steps):
            data = pack(self.levels[None])
            particles = predict(data, self.layout, self.targets, particles, clusters, params.nearest, self.rng)
            lightest = weights.argmin(axis=1)  # gives way to the projection, or the particles only wander
            particles[sites, lightest], weights[sites, lightest] = self.matches, weights.max(axis=1)
            weights = correct(weights, distances(data, self.layout, self.targets, particles), params.sigma)
            placed = field.Sites(data, self.layout, self.targets * channels, particles * channels)
            markov = field.Field(placed, weights, known)
            for _ in range(_SWEEPS):
                if not markov.sweep(self.rng):
                    break
            self.matches = particles[sites, markov.choices]
            self._copy_centres()
            self._project()

    def shifts(self) -> np.ndarray:
        found, columns = np.zeros((*self.mask.shape, 2), np.int32), self.grid.columns
        shifts = np.subtract(np.divmod(self.matches, columns), np.divmod(self.targets, columns))
        found[self.mask] = shifts.T[self.owners]
        return found

    def _project(self) -> None:
        """Replace each centre by that of the known patch most like the patch round it (section VI-C)."""
        effort = Effort(_SEARCH_ROUNDS, 1, 0, int(self.rng.integers(1 << 62)))
        patch_match(pack(self.levels[None]), self.grid, self.donors, self.targets, self.matches, effort)
        self._copy_centres()

    def _copy_centres(self) -> None:
        flat = self.levels.reshape(-1, self.grid.channels)
        flat[self.pixels] = flat[self.pixels + (self.matches - self.targets)[self.owners]]
