"""The picture area that one frame shows."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.masks.area import film_edge
from reelmend_stages.masks.area.area import Area, from_each_side
from reelmend_stages.masks.area.bars import BLANK, Bar, corner_radius, find_bar, steepest_rise

_WORKING_SIDE = 640  # pixels
_SMALLEST_SIDE = 32  # working pixels; a smaller picture has no room for a border
_LONE_BAR = 0.12  # of the frame; a deeper bar is a night sky or a wall, unless it has a twin opposite
_LEAST_LIT = 0.5  # of the picture differs from its border; less, and it is a title card or a dark scene
_NARROWEST_FRAME = 1.15  # width over height, as early sound film has it


class Sighting(NamedTuple):
    """What one frame shows."""

    area: Area
    is_overscan: bool = False
    """Whether perforations or a sound track show."""


def at_working_size(luma: np.ndarray) -> tuple[np.ndarray, int]:
    """8-bit luma at the size that borders are sought at, as float32, and the pixels to each of its own."""
    scale = math.ceil(max(luma.shape) / _WORKING_SIDE)
    rows, columns = max(luma.shape[0] // scale, 1), max(luma.shape[1] // scale, 1)
    return cv2.resize(luma, (columns, rows), interpolation=cv2.INTER_AREA).astype(np.float32), scale


def white_level(small: np.ndarray) -> float:
    return float(small[::4, ::4].max())


def measure_area(luma: np.ndarray) -> Sighting:
    """Find the picture in a frame of 8-bit luma. Where in doubt, a border counts as picture."""
    small, scale = at_working_size(luma)
    if min(small.shape) < _SMALLEST_SIDE:
        return Sighting(Area())
    overscan = _within_film_edge(small)
    area = overscan or _within_bars(small)
    if scale > 1:
        sides = zip(from_each_side(luma), area.borders, strict=True)
        left, top, right, bottom = (_at_full_size(side, depth, scale) for side, depth in sides)
        area = Area(left, top, right, bottom, area.radius * scale)
    return Sighting(area, overscan is not None)


def _within_bars(small: np.ndarray) -> Area:
    sides = from_each_side(small)
    bars = [find_bar(side[:: max(len(side) // 128, 1)]) for side in sides]
    if not any(bars):
        return Area()
    # Wide bars on two sides hide much of the edge of the other two, so those are tried again between them.
    # A frame with one border likely has more, so a fainter edge will do.
    for index, side in enumerate(sides):
        first, last = (_depth(bars[other]) for other in ((1, 3) if index % 2 == 0 else (0, 2)))
        if not bars[index] and (first or last):
            between = side[first : len(side) - last : max(len(side) // 128, 1)]
            bars[index] = find_bar(between, step=BLANK) or find_bar(between, step=BLANK / 2)
    depths = [_depth(bar) for bar in bars]
    picture = small[Area(*depths).box(small.shape).slices][::4, ::4]
    for index, bar in enumerate(bars):
        if bar and not _is_border(bar, bars[index - 2], sides[index].shape[1], picture):
            depths[index] = 0
    levels = [bar.level for bar, depth in zip(bars, depths, strict=True) if bar and depth]
    area = Area(*depths)
    return area._replace(radius=corner_radius(small[area.box(small.shape).slices], min(levels))) if levels else area


def _depth(bar: Bar | None) -> int:
    return bar.depth if bar else 0


def _is_border(bar: Bar, opposite: Bar | None, size: int, picture: np.ndarray) -> bool:
    if bar.depth > _LONE_BAR * size and bar.depth > 2 * _depth(opposite):
        return False
    is_darkest = (picture < bar.level - BLANK).mean() < 0.05
    return bool(is_darkest and (np.abs(picture - bar.level) > BLANK / 2).mean() >= _LEAST_LIT)


def _within_film_edge(small: np.ndarray) -> Area | None:
    """The area, if the frame shows perforations or a sound track."""
    height, width = small.shape
    sides, white = (small, small[:, ::-1]), white_level(small)
    holes = [film_edge.find_perforations(side, white) for side in sides]
    depths = []
    for side, found in zip(sides, holes, strict=True):
        if end := film_edge.track_end(side, found.columns.stop if found else 0):
            depths.append(film_edge.picture_start(side, end))
        elif found:  # the holes of narrow film touch the picture
            start = found.columns[len(found.columns) // 2] if found.is_narrow_film(height) else found.columns.stop
            depths.append(max(film_edge.picture_start(side, start), found.columns.stop))
        else:
            depths.append(0)
    if not any(depths):
        return None
    is_narrow_film = any(found and found.is_narrow_film(height) for found in holes)
    for index, side in enumerate(sides):
        if not depths[index]:
            edge = film_edge.far_edge(side, width // 2) if is_narrow_film else 0
            depths[index] = edge or _depth(find_bar(side, 0, _LONE_BAR))
    left, right = depths
    strip = np.ascontiguousarray(small[:, left : width - right])
    top, bottom = (
        line or _depth(find_bar(end, 0, 2 * _LONE_BAR)) or film_edge.picture_start(end, 0)
        for line, end in zip(film_edge.frame_lines(strip), from_each_side(strip)[1::2], strict=True)
    )
    if strip.shape[1] < _NARROWEST_FRAME * (height - top - bottom) and is_narrow_film:
        # No frame has that shape, so the far edge was something dark in the scene.
        deepest = round(_LONE_BAR * width)
        left, right = (depth if found else min(depth, deepest) for depth, found in zip(depths, holes, strict=True))
    area = Area(left, top, right, bottom)
    return area._replace(radius=corner_radius(small[area.box(small.shape).slices], float(small[::4, ::4].min())))


def _at_full_size(side: np.ndarray, depth: int, scale: int) -> int:
    """A border's depth to the pixel, from its depth in the shrunken frame."""
    if not depth:
        return 0
    middle = round(depth * side.shape[1] / (side.shape[1] // scale))
    start = max(middle - scale - 1, 0)
    strip = side[::scale, start : middle + scale + 1]
    return start + steepest_rise(strip) if strip[:, -1].mean() > strip[:, 0].mean() + BLANK else middle
