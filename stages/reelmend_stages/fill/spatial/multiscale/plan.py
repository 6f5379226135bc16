"""What is settled before the search: the order of the fill, the turns to try, and sizes that suit the picture."""

from __future__ import annotations

from typing import Literal

import numpy as np

from reelmend_stages.fill.spatial.multiscale.pyramid import donor_centres
from reelmend_stages.imaging.morphology import dilate, rings_in

Turns = Literal["none", "mirror", "slight", "square", "all"]

_SLIGHT = np.radians(8)  # the least lean that moves the outer pixels of a 9-pixel patch
_RADII = range(3, 8)  # pixels; a smaller patch loses lines, and a larger one finds no match
_SAMPLES = 20_000  # pixels round the holes that are enough to measure the size of features
_SURROUND = 24  # pixels round the holes in which it is measured
_DONOR_SHARE = 0.1  # of known pixels; with fewer donors, a smaller patch is the better choice
_COMPARISONS = 400  # for each missing pixel, in the full search; about what the finer levels cost


def fill_order(holes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(row, column, ring) of each missing pixel: ring by ring inwards, those with most known neighbours first."""
    rings = rings_in(holes)
    y, x = np.nonzero(holes)
    ring, padded = rings[y, x], np.pad(rings, 1, constant_values=rings.max())
    neighbours = np.sum([padded[y + down, x + right] < ring for down in range(3) for right in range(3)], axis=0)
    return np.stack([y, x, ring], axis=1)[np.lexsort((rng.random(len(y)), -neighbours, ring))]


def turn_matrices(turns: Turns) -> np.ndarray:
    """(turns, 2, 2): each takes a step from the missing pixel to the same step from its donor. The first is no turn."""
    leans = [0.0, _SLIGHT, -_SLIGHT] if turns in ("slight", "all") else [0.0]
    quarters = {"none": [0], "mirror": [0, 2], "slight": [0, 2]}.get(turns, [0, 1, 2, 3])
    angles = [quarter * np.pi / 2 + lean for quarter in quarters for lean in leans]
    flips = [1] if turns == "none" else [1, -1]
    return np.array([[[np.cos(a), -np.sin(a) * f], [np.sin(a), np.cos(a) * f]] for a in angles for f in flips])


def choose_patch(image: np.ndarray, holes: np.ndarray) -> int:
    """A side that spans the features round the holes, but is little wider than the holes themselves."""
    radius = min(_RADII[0] + _feature_size(image, holes), int(rings_in(holes).max()) + 2, _RADII[-1])
    return 2 * radius + 1


def fitting_patch(holes: np.ndarray, patch: int) -> int:
    """The largest side up to `patch` that leaves a fair choice of donors. 1 if even 3 does not."""
    while patch > 1 and donor_centres(holes, patch).sum() < _DONOR_SHARE * np.count_nonzero(~holes):
        patch -= 2
    return patch


def choose_scales(holes: np.ndarray, turns: int) -> int:
    """The fewest lower resolutions that make the full search affordable."""
    y, x = np.nonzero(holes)
    scales = 1
    while True:
        cells = len(np.unique((y >> scales) * holes.shape[1] + (x >> scales)))
        if cells * (holes.size >> 2 * scales) * turns <= _COMPARISONS * len(y):
            return scales
        scales += 1


def _feature_size(image: np.ndarray, holes: np.ndarray) -> int:
    """The distance in pixels at which the correlation of the picture round the holes falls to a half."""
    near = dilate(holes, _SURROUND)
    y, x = np.nonzero(near & ~holes)
    y, x = y[:: len(y) // _SAMPLES + 1], x[:: len(y) // _SAMPLES + 1]
    variance = image[y, x].var(axis=0).sum()
    for lag in range(1, len(_RADII)):
        for v, u in ((np.minimum(y + lag, holes.shape[0] - 1), x), (y, np.minimum(x + lag, holes.shape[1] - 1))):
            known = ~holes[v, u]
            if np.square(image[v[known], u[known]] - image[y[known], x[known]]).sum() > variance * known.sum():
                return lag
    return len(_RADII)
