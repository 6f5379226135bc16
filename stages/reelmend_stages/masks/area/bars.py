"""Blank borders: the gate with its rounded corners, and the bars of a letterbox.

A `side` is a view of float32 luma from `from_each_side`: depth into the picture runs along its rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.masks.area.area import beyond_arc, from_each_corner

BLANK = 8  # levels; grain and coding noise stay this near a border's level
DARK = 48  # levels; no border is lighter, even in a flat transfer
_DEEPEST = 0.36  # of the frame; an upright picture in a wide frame leaves 0.34
_SOFTEST_EDGE = 0.015  # of the frame; the gate is out of focus
_EDGE_STEP = 16  # levels
_EDGE_SHARE = 0.35  # of an edge must show that step; the rest may be shadow
_LARGEST_RADIUS = 0.2  # of the picture's shorter side


class Bar(NamedTuple):
    depth: int
    level: float


def find_bar(side: np.ndarray, start: int = 0, deepest: float = _DEEPEST, step: float = _EDGE_STEP) -> Bar | None:
    """The blank, dark columns from `start` on, if the picture begins after them along a straight line."""
    level = float(np.median(side[:, start]))
    if level > DARK:
        return None
    ramp = 2 + round(_SOFTEST_EDGE * side.shape[1])
    strip = side[:, start : start + round(deepest * side.shape[1]) + ramp + 1] - level
    if strip.shape[1] <= ramp:
        return None
    blank = (np.abs(strip) <= min(BLANK, step * 0.75)).mean(axis=0)
    # Dirt, a subtitle or edge print may lie on a bar, but not along its last line.
    clear = (blank >= 0.93) & (np.cumsum(blank) >= 0.9 * np.arange(1, len(blank) + 1))
    lit = (strip >= step).mean(axis=0)
    ends = np.flatnonzero(clear[:-ramp] & ~clear[1 : 1 - ramp] & (lit[ramp:] >= _EDGE_SHARE))
    if not len(ends):
        return None
    end = int(ends[-1])
    # A skyline or a figure widens little by little, while a border gives way all at once.
    # Beside a picture that darkens towards its edge, only the ruled line of the border itself shows that.
    is_ruled = blank[end + 1 : end + 3].min() < 0.25
    if not is_ruled and lit[end + ramp] < 0.6 * lit[end : end + 3 * ramp].max():
        return None
    return Bar(start + end + steepest_rise(strip[:, end : end + ramp + 1]), level)


def steepest_rise(strip: np.ndarray) -> int:
    """The first column past the middle of the rise from the first column's level to the last one's."""
    profile = strip.mean(axis=0)
    return max(int(np.argmax(profile > (profile[0] + profile[-1]) / 2)), 1)


def corner_radius(picture: np.ndarray, level: float) -> int:
    """The radius of the gate's corners, from those that show against a lighter picture. `level` is the gate's."""
    size = round(_LARGEST_RADIUS * min(picture.shape))
    radii = []
    for corner in from_each_corner(picture):
        square = corner[:size, :size] - level
        diagonal = square.diagonal()
        if size < 8 or (lightest := diagonal[: size // 2].max()) < 2 * _EDGE_STEP:
            continue
        # An arc crosses the diagonal at 1 - 1 / root 2 of its radius.
        radius = round(np.argmax(diagonal > lightest / 3) / 0.293)
        if radius < 4:
            radii.append(0)
        elif radius <= size:
            dark, beyond = square[:radius, :radius] <= lightest / 3, beyond_arc(radius)
            if dark[beyond > 0.5].mean() > 0.85 and dark[beyond < -0.15 * radius].mean() < 0.2:
                radii.append(radius)
    return sorted(radii)[len(radii) // 2] if radii else 0
