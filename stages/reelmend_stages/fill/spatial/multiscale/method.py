"""Cant and Langensiepen, "A multiscale method for automated inpainting" (2003), on arrays."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.spatial.multiscale.plan import (
    Turns,
    choose_patch,
    choose_scales,
    fill_order,
    fitting_patch,
    turn_matrices,
)
from reelmend_stages.fill.spatial.multiscale.pyramid import build_pyramid
from reelmend_stages.fill.spatial.multiscale.search import fill_pixels, prepare_search
from reelmend_stages.imaging.smooth import smooth_fill

MAX_PATCH = 63  # pixels; well within what the patch distance can sum
BEST, REGION = 4, 2
TURNS: Turns = "square"


def inpaint(
    image: np.ndarray,
    mask: np.ndarray,
    *,
    seed: int = 0,
    patch: int | None = None,
    scales: int | None = None,
    best: int = BEST,
    region: int = REGION,
    turns: Turns = TURNS,
) -> np.ndarray:
    """A copy of (rows, columns, channels) float32 `image`, 0 to 255, with each `mask` pixel copied from a known one.

    `patch` is the side of the squares compared and `scales` the number of lower resolutions; both are chosen from the
    picture if not given. Each level searches `region` pixels round the `best` matches of the level below.
    """
    filled, holes = np.array(image, np.float32, order="C"), np.asarray(mask, bool)
    if not holes.any():
        return filled
    patch = 1 if holes.all() else fitting_patch(holes, patch or choose_patch(filled, holes))
    if patch == 1:
        smooth_fill(filled, np.repeat(holes[..., None], filled.shape[2], axis=2), 0)
        return filled
    rng, matrices = np.random.default_rng(seed), turn_matrices(turns)
    pyramid = build_pyramid(filled, holes, patch, choose_scales(holes, len(matrices)) if scales is None else scales)
    order = fill_order(holes, rng)
    donors = np.flatnonzero(pyramid.donors[: holes.size])
    spares = donors[np.minimum(np.searchsorted(donors, order[:, 0] * holes.shape[1] + order[:, 1]), len(donors) - 1)]
    search, cells = prepare_search(patch, filled.shape[2], region, best, matrices), len(pyramid.counts)
    matches, bands = np.full((cells, best, 3), -1, np.int32), np.full(cells, -1, np.int32)
    fill_pixels(pyramid, np.ascontiguousarray(np.column_stack([order, spares])), search, matches, bands)
    return pyramid.means[: holes.size].reshape(filled.shape).copy()
