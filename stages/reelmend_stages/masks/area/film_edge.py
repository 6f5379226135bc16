"""What a scan shows beyond the gate: perforations, the optical sound track, and frame lines.

A `side` is as in `bars`. Film runs from top to bottom.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.masks.area.bars import BLANK, DARK, find_bar, steepest_rise

_MARGIN = 0.3  # of the frame's width holds the perforations and the track
_NARROWEST, _WIDEST = 0.012, 0.15  # of the frame's width, for either
_HOLE_CONTRAST = 40  # levels
_GAP = 0.08  # of the frame's width may lie blank between either and the picture
_FAINT_EDGE = 5  # levels; beside perforations, a fainter step will do for the picture's edge
_LINE_DEPTH = 12  # levels by which a frame line is darker than both pictures


class Perforations(NamedTuple):
    columns: range
    holes: list[range]
    """The rows of each, those that the frame's edge cuts too."""

    def is_narrow_film(self, height: int) -> bool:
        """Whether there is one hole a frame, as in 8 and 16 mm film, and not four."""
        return len(self.holes) < 3 or self.holes[2].start - self.holes[1].start > 0.35 * height


def runs(flags: np.ndarray) -> list[range]:
    """Each run of true values."""
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [range(start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True)]


def find_perforations(side: np.ndarray, white: float) -> Perforations | None:
    """Columns of two levels only: even film base, and holes about as light as `white`, the lightest in the frame."""
    height, width = side.shape
    margin = side[:: max(height // 96, 1), : round(_MARGIN * width)]
    ranked = np.sort(margin, axis=0)
    base, light = ranked[round(0.3 * len(ranked))], ranked[int(0.96 * len(ranked))]
    contrast = light - base
    holed = (contrast >= _HOLE_CONTRAST) & (light >= 0.8 * white)
    if not holed.any():
        return None
    even = (np.abs(margin - light) < 0.2 * contrast) | (np.abs(margin - base) < 0.25 * contrast)
    for columns in runs(holed & (even.mean(axis=0) > 0.85)):
        if not _NARROWEST * width <= len(columns) <= _WIDEST * width:
            continue
        own = slice(columns.start, columns.stop)
        open_ = side[:, own] > (base[own] + light[own]) / 2
        rows = open_.mean(axis=1) > 0.5
        found = Perforations(columns, [hole for hole in runs(rows) if len(hole) > 0.01 * height])
        if (open_ != rows[:, None]).mean() > 0.1 or rows.all():
            continue
        between = side[~rows, own]
        level = float(np.median(between))
        if np.median(np.abs(between - level)) <= BLANK and _are_punched(found, side, level):
            return found
    return None


def _are_punched(found: Perforations, side: np.ndarray, base: float) -> bool:
    """Whether the holes are of one size and pitch, which windows and lamps seldom are from top to bottom."""
    height, width = side.shape
    rim = 0.03 * height  # the scanner's own gate may cut a hole short
    whole = [hole for hole in found.holes if hole.start > rim and hole.stop < height - rim]
    sizes = [len(hole) for hole in whole or found.holes]
    if not sizes or min(sizes) < 0.03 * height or max(map(len, found.holes)) > 0.3 * height:
        return False
    if whole and max(sizes) > 1.25 * min(sizes):
        return False
    if len(found.holes) >= 3:
        gaps = [later.start - hole.stop for hole, later in zip(found.holes, found.holes[1:], strict=False)]
        ends = found.holes[0].start, height - found.holes[-1].stop
        return max(gaps) <= 1.15 * min(gaps) + 1 and min(gaps) > 0.8 * max(sizes) and max(ends) <= 1.15 * max(gaps)
    # Narrow film has one hole a frame. So little only counts on black base, with the picture's edge beside it.
    beside = side[:, found.columns[len(found.columns) // 2] : found.columns.stop + round(_GAP * width)]
    solid = beside[:, 0] < base + _HOLE_CONTRAST
    lit = (beside[solid] > base + 3 * BLANK).mean(axis=0) if solid.any() else np.zeros(1)
    return base <= DARK and len(found.columns) < 2.5 * max(sizes) and bool((lit[5:] - lit[:-5] > 0.4).any())


def track_end(side: np.ndarray, start: int) -> int | None:
    """The first blank column after an optical sound track that lies beyond column `start`."""
    width = side.shape[1]
    margin = side[:, start : round(_MARGIN * width)]
    blank = _blank_columns(margin)
    end = None
    for columns in runs(~blank):
        if columns.stop == len(blank) or len(columns) > _WIDEST * width:
            break
        strip = margin[:, columns.start : columns.stop]
        if not _is_track(strip, float(np.median(margin[:, columns.stop]))):
            continue
        # A silent track is a plain stripe, as a lit post is; it needs the picture's edge beside it.
        if _is_modulated(strip) or (columns.start > 0 and find_bar(side, start + columns.stop, _GAP)):
            end = start + columns.stop
    return end


def _blank_columns(strip: np.ndarray) -> np.ndarray:
    ranked = np.sort(strip[:: max(len(strip) // 96, 1)], axis=0)
    low, high = ranked[len(ranked) // 25], ranked[-1 - len(ranked) // 25]
    return (high - low <= 2 * BLANK) & (low <= DARK)


def _is_track(strip: np.ndarray, black: float) -> bool:
    """Whether it runs from top to bottom, and is mirrored about its middle or, if one-sided, only clear and black."""
    if (strip.max(axis=1) > black + 3 * BLANK).mean() < 0.9:
        return False
    wave = strip - strip.mean()
    mirrored = (wave * wave[:, ::-1]).sum() >= 0.6 * (wave**2).sum()
    clear = float(np.median(strip.max(axis=1)))
    return bool(mirrored or (np.abs(strip - (black + clear) / 2) > 0.3 * (clear - black)).mean() > 0.75)


def _is_modulated(strip: np.ndarray) -> bool:
    """Whether its light changes from row to row all the way down, as sound does and a scene does not."""
    light = strip.mean(axis=1)
    return bool(np.median(np.abs(light[2:] - light[:-2])) > max(2.5, 0.03 * light.mean()))


def picture_start(side: np.ndarray, start: int) -> int:
    """Where the picture begins, past the dark gap that follows column `start` of an overscan."""
    near = side[:: max(len(side) // 96, 1), start : start + 4 + round(_GAP * side.shape[1])]
    levels = np.median(near, axis=0)
    darkest = int(levels[: len(levels) // 2].argmin())
    if levels[darkest] > DARK:
        return start
    # The gap is often dirty and the picture beside it dark, so any rise that most rows share will do.
    gap = runs(levels[darkest:-3] <= levels[darkest] + 1.5 * BLANK)[0]
    rises = np.median(near[:, 3:] - near[:, :-3], axis=0)[darkest : darkest + gap.stop]
    edge = darkest + int(rises.argmax())
    if rises.max() < _FAINT_EDGE:
        return start + (darkest if start else 0)
    return start + edge + steepest_rise(near[:, edge : edge + 4])


def far_edge(side: np.ndarray, deepest: int) -> int:
    """The picture's edge on the side of narrow film that has no holes, past whatever of the scanner shows there."""
    for columns in reversed(runs(_blank_columns(side[:, :deepest]))):
        bar = find_bar(side, (columns.start + columns.stop) // 2, len(columns) / side.shape[1], 4 * BLANK)
        if bar and len(columns) >= _NARROWEST * side.shape[1]:
            return bar.depth
    return 0


def frame_lines(strip: np.ndarray) -> tuple[int, int]:
    """The rows at the top and the bottom that belong to frame lines and the frames beyond, or 0.

    `strip` is the picture's columns.
    """
    height = len(strip)
    closed = cv2.morphologyEx(strip, cv2.MORPH_CLOSE, np.ones((height // 16 | 1, 1), np.uint8))
    # A line cannot show between two shadows, so those columns have no say.
    shows = closed > np.minimum(strip.min(axis=1, keepdims=True), DARK) + 2 * _LINE_DEPTH
    dips = cv2.dilate((closed - strip > _LINE_DEPTH).view(np.uint8), np.ones((3, 1), np.uint8))  # film lies askew
    share = (dips & shows).sum(axis=1) / np.maximum(shows.sum(axis=1), 0.5 * strip.shape[1])
    depths = []
    for half in (share[: round(0.4 * height)], share[::-1][: round(0.4 * height)]):
        lines = [line for line in runs(half > 0.7) if half[line.start : line.stop].max() > 0.8]
        depths.append(max(lines, key=lambda line: half[line.start : line.stop].max()).stop if lines else 0)
    # A line far in might be a shelf or a wire, unless the next frame line shows too.
    top, bottom = (depth if depth < 0.15 * height or min(depths) else 0 for depth in depths)
    return top, bottom
