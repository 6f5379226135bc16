"""Average a plane with its aligned neighbours, wherever they differ from it by no more than grain.

All limits are in units of the grain: the typical size of the difference between two exposures of the same thing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from reelmend_stages.finish.samples import Units
from reelmend_stages.kernels.compiled import inline, kernel

PATCH = 5  # samples; the side of the square whose mean difference says whether a neighbour shows the same thing
PATCH_LIMITS = 1.5, 2.5  # a neighbour counts in full below the first, and not at all above the second
SAMPLE_LIMITS = 4.0, 7.0  # the same for one sample; a fine scratch is below them, and a speck of picture above
_COARSEST = 6.0  # levels; a larger typical difference is movement
_PROBES = 24  # patches along each side, to measure the grain on
_CALM_SHARE = 0.4  # of the patches are taken to hold nothing but grain


def measure_grain(plane: np.ndarray, aligned: np.ndarray) -> float:
    """In the plane's own units. Patches that do not change at all, such as burnt-out white, have no say."""
    probes = _probes(plane.shape)
    sizes = np.abs(aligned.take(probes) - plane.take(probes)).mean(axis=0)
    sizes = np.sort(sizes[sizes > 0.01])
    return float(sizes[int(_CALM_SHARE * len(sizes))]) if len(sizes) else 0.0


@lru_cache(4)
def _probes(shape: tuple[int, int]) -> np.ndarray:
    """Places in the flattened plane, as (samples of a patch, patches)."""
    rows, columns = (
        (np.arange(PATCH)[:, None] + np.linspace(0, max(side - PATCH, 0), _PROBES).astype(int)).clip(0, side - 1)
        for side in shape
    )
    return (rows[:, None, :, None] * shape[1] + columns[None, :, None, :]).reshape(PATCH**2, -1)


def calm(plane: np.ndarray, neighbours: Sequence[np.ndarray], strength: float, units: Units) -> np.ndarray:
    """`neighbours` are one or two aligned float32 planes. `strength` is a share up to 1, then widens the limits."""
    grain = min(*(measure_grain(plane, other) for other in neighbours), _COARSEST * units.level) * max(strength, 1)
    if not grain:
        return plane
    result = np.empty_like(plane)
    numbers = grain, min(strength, 1), len(neighbours) - 1, units.peak, units.rounding
    grain, share, has_after, peak, rounding = np.array(numbers, np.float32)
    _blend(plane, neighbours[0], neighbours[-1], grain, share, has_after, peak, rounding, result)
    return result


@inline
def _trust(size: float, limits: tuple[float, float]) -> np.float32:
    falling = (np.float32(limits[1]) - size) * np.float32(1 / (limits[1] - limits[0]))
    return min(max(falling, np.float32(0)), np.float32(1))


@inline
def _weigh(plane: np.ndarray, other: np.ndarray, y: int, grain: float, sizes: np.ndarray, weights: np.ndarray) -> None:
    """The weights of row `y`. `sizes` keeps the last `PATCH` rows of differences, and has a spare row for sums."""
    height, width = plane.shape
    half, unit = PATCH // 2, np.float32(1) / grain
    for new in range(y + half if y else -half, y + half + 1):
        row = min(max(new, 0), height - 1)
        own, theirs, kept = plane[row], other[row], sizes[new % PATCH]
        for x in range(width):
            kept[x + half] = abs(theirs[x] - np.float32(own[x])) * unit
        kept[:half], kept[width + half :] = kept[half], kept[width + half - 1]
    a, b, c, d, e, sums, middle = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4], sizes[PATCH], sizes[y % PATCH]
    for x in range(len(sums)):
        sums[x] = a[x] + b[x] + c[x] + d[x] + e[x]
    for x in range(width):
        mean = (sums[x] + sums[x + 1] + sums[x + 2] + sums[x + 3] + sums[x + 4]) * np.float32(1 / PATCH**2)
        weights[x] = _trust(mean, PATCH_LIMITS) * _trust(middle[x + half], SAMPLE_LIMITS)


@kernel
def _blend(
    plane: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    grain: float,
    share: float,
    has_after: float,
    peak: float,
    rounding: float,
    result: np.ndarray,
) -> None:
    height, width = plane.shape
    sizes, weights = np.zeros((2, PATCH + 1, width + PATCH - 1), np.float32), np.empty((2, width), np.float32)
    weights_before, weights_after, one = weights[0], weights[1], np.float32(1)
    for y in range(height):
        _weigh(plane, before, y, grain, sizes[0], weights_before)
        _weigh(plane, after, y, grain, sizes[1], weights_after)
        row, earlier, later, out = plane[y], before[y], after[y], result[y]
        for x in range(width):
            own, first, second = np.float32(row[x]), weights_before[x], weights_after[x] * has_after
            # What stands out from both neighbours is a fine scratch, of which a mean would keep a third.
            tamed = min(max(own, min(earlier[x], later[x]) - grain), max(earlier[x], later[x]) + grain)
            total = own + min(first, second) * (tamed - own) + first * earlier[x] + second * later[x]
            value = own + share * (total / (one + first + second) - own)
            out[x] = min(max(value + rounding, np.float32(0)), peak)
