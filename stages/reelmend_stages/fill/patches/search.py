"""PatchMatch (Barnes et al., 2009) over space and time: good matches spread to neighbours and are then perturbed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.patches.distance import PatchLayout, patch_distance
from reelmend_stages.fill.patches.volume import Grid
from reelmend_stages.kernels.compiled import inline, kernel

UNMATCHED = 1 << 40
"""The distance of a patch that has no donor."""


class Effort(NamedTuple):
    """How hard to search."""

    rounds: int
    stride: int
    """Pixels between target patches, as given to `covering_patches`."""
    good_enough: int
    """A patch with a donor this close searches no further."""
    seed: int


@kernel
def patch_match(
    data: np.ndarray, grid: Grid, donors: np.ndarray, targets: np.ndarray, matches: np.ndarray, effort: Effort
) -> np.ndarray:
    """Improve each target's entry in `matches` in place, and return the distances.

    `data` is from `pack`, and `donors` from `clear_patches`. A first match that is no donor only says where to look.
    """
    channels, area = grid.channels, grid.rows * grid.columns
    layout = PatchLayout(
        grid.patch_depth, grid.patch_width, grid.patch_width * channels, grid.columns * channels, area * channels
    )
    distances, slots = np.empty(len(targets), np.int64), np.zeros(len(donors), np.int32)
    for slot in range(len(targets)):
        target, match = targets[slot], matches[slot]
        slots[target] = slot + 1
        distances[slot] = (
            patch_distance(data, target * channels, match * channels, layout) if donors[match] else UNMATCHED
        )
    state, widest = effort.seed, max(grid.rows, grid.columns)
    for turn in range(effort.rounds):
        behind = effort.stride if turn % 2 else -effort.stride
        for count in range(len(targets)):
            slot = len(targets) - 1 - count if turn % 2 else count
            target, radius, attempt = targets[slot], widest, 0
            while radius and distances[slot] > effort.good_enough:
                if attempt < 3:
                    step = (behind, behind * grid.columns, area if turn % 2 else -area)[attempt]
                    beside = slots[target + step] if 0 <= target + step < len(slots) else 0
                    candidate = matches[beside - 1] - step if beside else -1
                else:
                    state = state * 6364136223846793005 + 1442695040888963407  # Knuth's 64-bit generator
                    candidate = _near(matches[slot], radius, state, grid)
                    radius //= 2
                attempt += 1
                if 0 <= candidate < len(donors) and donors[candidate] and candidate != matches[slot]:
                    distance = patch_distance(data, target * channels, candidate * channels, layout)
                    if distance < distances[slot]:
                        matches[slot], distances[slot] = candidate, distance
    return distances


@inline
def _near(patch: int, radius: int, bits: int, grid: Grid) -> int:
    """A patch within `radius` of this one in each direction, drawn with the top 48 of 64 random bits."""
    line, x = divmod(patch, grid.columns)
    frame, y = divmod(line, grid.rows)
    frame = _draw(frame, radius, grid.frames - grid.patch_depth, bits >> 16)
    y = _draw(y, radius, grid.rows - grid.patch_width, bits >> 32)
    x = _draw(x, radius, grid.columns - grid.patch_width, bits >> 48)
    return (frame * grid.rows + y) * grid.columns + x


@inline
def _draw(centre: int, radius: int, last: int, bits: int) -> int:
    low, high = max(min(centre, last) - radius, 0), min(centre + radius, last)
    return low + (((bits & 0xFFFF) * (high - low + 1)) >> 16)
