"""Cant and Langensiepen, "A multiscale method for automated inpainting" (2003), on arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from reelmend import InputError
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

_NEARBY = (0, 4, -2, 2, 6, -4)  # pixels added to the side of the patch, for one candidate after another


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
    _check(patch, scales, best, region, turns)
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


def candidates(
    image: np.ndarray, mask: np.ndarray, count: int, *, seed: int = 0, patch: int | None = None, **options: Any
) -> Iterator[np.ndarray]:
    """`count` fills to choose from: that of `inpaint`, then others with nearby patch sizes and other seeds."""
    patch = patch or (choose_patch(image, mask) if mask.any() and not mask.all() else 3)
    for index in range(count):
        nearby = min(max(patch + _NEARBY[index % len(_NEARBY)], 3), MAX_PATCH) if index else patch
        yield inpaint(image, mask, seed=seed + index, patch=nearby, **options)


def _check(patch: int | None, scales: int | None, best: int, region: int, turns: str) -> None:
    if patch is not None and patch not in range(3, MAX_PATCH + 1, 2):
        raise InputError(f"patch is {patch}. Give an odd number from 3 to {MAX_PATCH}.")
    for name, value, least in (("scales", scales or 0, 0), ("best", best, 1), ("region", region, 0)):
        if value < least:
            raise InputError(f"{name} is {value}. Give {least} or more.")
    if turns not in get_args(Turns):
        raise InputError(f"turns is {turns!r}. Give one of {', '.join(get_args(Turns))}.")
