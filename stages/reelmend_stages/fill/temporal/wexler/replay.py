"""A start for the search when action repeats: the whole hole, copied from another time.

From a smooth start the search tends to settle on stillness, which matches a blur better than any movement does.
"""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.temporal.wexler.pyramid import Volume
from reelmend_stages.imaging.morphology import dilate

_SHELL = 2  # pixels and frames round the hole on which a delay is judged
_SHELL_POINTS = 20_000  # about as many as are compared
_TOLERANCE = 2.0  # times the squared change from one frame to the next, which a good join does not exceed
_GRAIN = 4.0  # levels squared


def replay(volume: Volume, colours: int) -> int:
    """Copy into the hole the frames at the delay that joins it best, and return the delay; 0 when none joins well."""
    hole = volume.doubt > 0
    levels, clear, area = volume.levels.reshape(hole.size, -1), ~volume.barred.ravel(), hole[0].size
    pixels, shell = np.flatnonzero(hole), _shell(volume, hole)
    probes = pixels[:: len(pixels) // _SHELL_POINTS + 1]

    def mismatch(delay: int) -> float:
        there = shell + delay * area
        usable = (there >= 0) & (there < hole.size)
        usable[usable] = clear[there[usable]]
        if 4 * usable.sum() <= len(shell):
            return np.inf
        return float(np.square(levels[shell[usable], :colours] - levels[there[usable], :colours]).mean())

    delays = range(-(pixels[0] // area), len(hole) - pixels[-1] // area)
    costs = {delay: mismatch(delay) for delay in delays if clear[probes + delay * area].all()}
    usual = min(mismatch(-1), mismatch(1))
    best = min(costs, key=costs.__getitem__, default=0)
    if not best or not costs[best] < _TOLERANCE * usual + _GRAIN or not clear[pixels + best * area].all():
        return 0
    levels[pixels] += volume.doubt.reshape(-1, 1)[pixels] * (levels[pixels + best * area] - levels[pixels])
    return int(best)


def _shell(volume: Volume, hole: np.ndarray) -> np.ndarray:
    """An even sample of the settled pixels round the hole, as flat indices."""
    near = np.array([dilate(frame, _SHELL) for frame in hole])
    for _ in range(_SHELL):
        near[1:] |= near[:-1].copy()
        near[:-1] |= near[1:].copy()
    shell = np.flatnonzero(near & ~hole & ~volume.apart[:, None, None])
    return shell[:: len(shell) // _SHELL_POINTS + 1]
