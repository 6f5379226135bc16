"""Wide holes: the shapes on which several large donors agree, with the texture of the best one.

Blocks wider than the hole are matched first, so that lines meet their other ends. Smaller ones then fit its rim.
"""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend_stages.fill.patches.blocks import Donor, block_costs, find_blocks, read_block, shifted
from reelmend_stages.fill.spatial.multiscale import stage as multiscale
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import depth_in, dilate
from reelmend_stages.imaging.resizing import shrink_by
from reelmend_stages.imaging.sampling import blur

_SIDES = (1.3, 0.6)  # of the blocks in each pass, in thicknesses of the hole
_LEAST_THICKNESS = 24  # pixels; smaller blocks would hold too little to match
_SEARCH_THICKNESS = 28  # pixels; the search shrinks the picture to about this, so its cost is the same for any hole
_MARGIN = 4  # thicknesses round the hole in which donors are sought
_DONORS = 8  # for each block
_TOLERANCE = 0.3  # a donor whose cost is this share above the best has 1/e of its weight
_GUESSED = 0.1  # the weight of a pixel from an earlier pass, beside 1 for a known pixel at the rim
_RIM = 0.15  # thicknesses from the hole at which a known pixel's weight halves
_ROUGHNESS = 2.0  # the weight of local contrast beside level, so that texture is matched with texture
_GRAIN = 1.0  # pixels; the sigma of the blur that parts grain from texture
_TEXTURE = 0.06  # thicknesses; the sigma of the blur that parts texture from shapes
_TAPERS = (1, 4, 16)  # powers on the blocks' taper for shapes, texture and grain: fine detail needs a short overlap
_LEAST_SHARE = 1e-25  # keeps a block's corner above zero in float32
# Degrees, for perspective and curves. No mirrors: they cross a grain that is too fine for the search to see.
_LEANS = np.radians([0, 180, -3, 3, -10, 10, -20, 20])
_TURNS = np.array([[[np.cos(lean), -np.sin(lean)], [np.sin(lean), np.cos(lean)]] for lean in _LEANS])


def inpaint_wide(image: np.ndarray, mask: np.ndarray, seed: int = 0) -> np.ndarray:
    """A copy of (rows, columns, channels) float32 `image`, 0 to 255, with the `mask` filled."""
    holes = np.array(mask, bool, order="C")
    if holes.all() or not holes.any():
        return multiscale.inpaint(image, holes, seed=seed)
    filled = np.where(holes[..., None], spread(np.where(holes[..., None], 0, image), ~holes), image)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(holes.view(np.uint8))
    depth, left_over = depth_in(holes), np.zeros_like(holes)
    for label in range(1, count):
        left, top, wide, tall = stats[label, :4].tolist()
        box = Box(top, left, top + tall, left + wide)
        thickness = max(2 * int(depth[box.slices][labels[box.slices] == label].max()), _LEAST_THICKNESS)
        crop = box.grown(_MARGIN * thickness, holes.shape).slices
        left_over[crop] |= _fill_hole(filled[crop], holes[crop], labels[crop] == label, thickness)
    return multiscale.inpaint(filled, left_over, seed=seed)


def _fill_hole(image: np.ndarray, holes: np.ndarray, hole: np.ndarray, thickness: int) -> np.ndarray:
    """Fill one `hole` of the `holes` in place. Returns the part of it for which no block had a donor."""
    step = max(round(thickness / _SEARCH_THICKNESS), 1)
    nearness = 1 / (1 + (depth_in(~hole) / (_RIM * thickness)) ** 2)
    roughness = _roughness(image, holes)
    for index, side in enumerate(_SIDES):
        weights = np.where(holes, _GUESSED if index else _GUESSED**3, nearness).astype(np.float32)
        shapes, texture, covered = _lay_blocks(image, holes, hole, weights, roughness, round(side * thickness), step)
        image[hole & covered] = shapes[hole & covered]
    own = np.where((hole & covered)[..., None], texture - image, np.float32(0))
    image[hole] = np.clip(image + own - blur(own, _TEXTURE * thickness), 0, 255)[hole]
    return np.asarray(hole & ~covered)


def _lay_blocks(
    image: np.ndarray,
    holes: np.ndarray,
    hole: np.ndarray,
    weights: np.ndarray,
    roughness: np.ndarray,
    side: int,
    step: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Overlapping blocks over the hole: the mean of their donors, the best of them, and where there were any."""
    small = shrink_by(np.dstack([_principal(image, holes), roughness]), step)
    small_holes, small_weights = shrink_by(dilate(holes, 1), step) > 0, shrink_by(weights, step)
    sums, totals = np.zeros((3, *image.shape), np.float32), np.zeros((3, *holes.shape, 1), np.float32)
    for cells in _blocks(shrink_by(hole, step) > 0, side // step):
        donors = find_blocks(small, small_holes, small_weights[cells.slices], cells, _TURNS, _DONORS)
        if not donors:
            continue
        box = Box(*(edge * step for edge in cells))
        target, known = image[box.slices], ~holes[box.slices]
        costs, blocks = zip(*(_refine(image, box, weights[box.slices], donor, step) for donor in donors), strict=True)
        shares = np.exp((min(costs) - np.array(costs, np.float32)) / (_TOLERANCE * min(costs) + 1e-3))
        taper = np.outer(*(np.hanning(length + 2)[1:-1] for length in box.shape))[..., None]
        mean, best = np.tensordot(shares / shares.sum(), blocks, 1), blocks[int(np.argmin(costs))]
        mean, best = (block + spread(target - block, known) for block in (mean, best))
        soft = blur(best, _GRAIN)
        for band, (block, power) in enumerate(zip((mean, soft, best - soft), _TAPERS, strict=True)):
            share = taper**power + _LEAST_SHARE
            sums[band][box.slices] += share * block
            totals[band][box.slices] += share
    shapes, texture, grain = sums / np.maximum(totals, _LEAST_SHARE / 2)
    return shapes, texture + grain, totals[0, ..., 0] > 0


def _blocks(hole: np.ndarray, side: int) -> Iterator[Box]:
    """Squares that hold some of the hole and overlap by at least half. The outer ones are centred near its rim."""
    tight = Box.around(hole)
    starts = []
    for first, length, limit in zip((tight.top, tight.left), tight.shape, hole.shape, strict=True):
        span = max(length - side // 4, 0)
        centres = first + length / 2 + np.linspace(-span / 2, span / 2, -(-2 * span // side) + 1)
        starts.append(np.unique(np.rint(centres - side / 2).clip(0, max(limit - side, 0)).astype(int)).tolist())
    for y in starts[0]:
        for x in starts[1]:
            box = Box(y, x, y + side, x + side).grown(0, hole.shape)
            if hole[box.slices].any():
                yield box


def _refine(image: np.ndarray, box: Box, weights: np.ndarray, donor: Donor, step: int) -> tuple[float, np.ndarray]:
    """A donor from the shrunken picture, placed to the pixel at full size: its cost and its levels."""
    (rows, columns), middle, slack = box.shape, (step - 1) / 2, step // 2 + 1
    warp = np.column_stack([donor.warp[:, :2], donor.warp[:, 2] * step + middle])
    warp = shifted(warp, -middle - slack, -middle - slack)
    area = read_block(image, warp, (rows + 2 * slack, columns + 2 * slack), cv2.INTER_LANCZOS4)
    costs = block_costs(area, image[box.slices], weights)
    y, x = divmod(int(costs.argmin()), costs.shape[1])
    return float(np.sqrt(costs[y, x] * donor.cost)), area[y : y + rows, x : x + columns]


def _principal(image: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The one or two mixes of the channels that vary most, which are all that the search needs."""
    samples = image[~holes][:: holes.size // 10_000 + 1]
    spreads, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples, rowvar=False, bias=True)))
    count = 2 if len(spreads) > 1 and spreads[-2] > 1 else 1
    return np.asarray(image @ axes[:, ::-1][:, :count].astype(np.float32))


def _roughness(image: np.ndarray, holes: np.ndarray) -> np.ndarray:
    contrast = np.abs(image - blur(image, 1.5)).sum(axis=2)
    return _ROUGHNESS * blur(spread(contrast, ~holes), 1.5)
