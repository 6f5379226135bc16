"""Measure where each frame of a raw scan lies, by its perforations or frame lines."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.masks.area.area import Area
from reelmend_stages.masks.area.film_edge import find_perforations
from reelmend_stages.masks.area.measure import at_working_size, white_level

_FURTHEST_DOWN, _FURTHEST_ACROSS = 0.2, 0.04  # of the scan
_LEAST_LIKENESS = 0.5  # correlation; a torn or blotted-out perforation gives less
_BLUR = 1 / 500  # of a profile's length; hides grain and ragged edges, and rounds the correlation's peak
_COLUMNS = 128  # are enough to show a frame line


class Perforated(NamedTuple):
    """The holes down one side of a reference frame."""

    columns: slice
    is_hole: np.ndarray
    """For each row."""
    reach: int
    """The furthest slip that is sought, in rows: less than half way to the next hole."""
    down: np.ndarray
    across: np.ndarray

    @classmethod
    def find(cls, luma: np.ndarray) -> Perforated | None:
        small = at_working_size(luma)[0]
        (height, width), scale = luma.shape, luma.shape[1] / small.shape[1]
        for mirrored in (False, True):
            if found := find_perforations(small[:, ::-1] if mirrored else small, white_level(small)):
                left, right = round(found.columns.start * scale), round(found.columns.stop * scale)
                columns = slice(width - right, width - left) if mirrored else slice(left, right)
                light = luma[:, columns].mean(axis=1)
                gaps = np.diff([hole.stop for hole in found.holes[:-1]]) * scale
                reach = round(min(_FURTHEST_DOWN * height, 0.45 * gaps.min(initial=height)))
                is_hole = light > (np.quantile(light, 0.3) + light.max()) / 2
                return cls(columns, is_hole, reach, _edges(light), _hole_edges(luma, columns, is_hole))
        return None

    def slip(self, luma: np.ndarray) -> tuple[float, float] | None:
        """Across and down from the reference frame, or None if the holes do not show."""
        down = _offset(self.down, _edges(luma[:, self.columns].mean(axis=1)), self.reach)
        if down is None:
            return None
        edges = _hole_edges(luma, self.columns, np.roll(self.is_hole, round(down)))
        return _offset(self.across, edges, round(_FURTHEST_ACROSS * luma.shape[1]) + 2) or 0.0, down


class Lined(NamedTuple):
    """The frame lines of a reference frame. They say nothing of a slip to the side."""

    columns: slice
    down: np.ndarray

    @classmethod
    def find(cls, luma: np.ndarray, area: Area) -> Lined:
        columns = slice(area.left, luma.shape[1] - area.right, max(luma.shape[1] // _COLUMNS, 1))
        rows, near = np.arange(len(luma)), len(luma) // 24 + 2
        at_lines = (np.abs(rows - area.top) < near) | (np.abs(rows - len(luma) + area.bottom) < near)
        return cls(columns, _line_edges(luma, columns) * at_lines)

    def slip(self, luma: np.ndarray) -> tuple[float, float] | None:
        down = _offset(self.down, _line_edges(luma, self.columns), round(_FURTHEST_DOWN * len(luma)))
        return None if down is None else (0.0, down)


def _hole_edges(luma: np.ndarray, columns: slice, is_hole: np.ndarray) -> np.ndarray:
    """Along the rows of the holes, less the rows between them, which takes out the picture's own edge."""
    pad = round(1.5 * _FURTHEST_ACROSS * luma.shape[1]) + 2
    strip = luma[:, max(columns.start - pad, 0) : columns.stop + pad]
    return _edges(strip[is_hole].mean(axis=0) - strip[~is_hole].mean(axis=0))


def _line_edges(luma: np.ndarray, columns: slice) -> np.ndarray:
    """A frame line is dark all the way across, and the logarithm makes that count for more than the scene's edges."""
    return _edges(np.log(np.quantile(luma[:, columns], 0.8, axis=1) + 8))


def _edges(profile: np.ndarray) -> np.ndarray:
    sigma = max(_BLUR * len(profile), 1.0)
    return np.gradient(cv2.GaussianBlur(profile[None].astype(np.float64), (0, 0), sigma)[0])


def _offset(reference: np.ndarray, edges: np.ndarray, reach: int) -> float | None:
    """How much further along `edges` are than the reference's, to a fraction of a pixel."""
    scores = np.correlate(np.pad(edges, reach), reference)
    best = int(scores[1:-1].argmax()) + 1
    before, peak, after = scores[best - 1 : best + 2]
    if peak <= _LEAST_LIKENESS * np.linalg.norm(reference) * np.linalg.norm(edges) or peak < max(before, after):
        return None
    return best - reach + float((after - before) / (2 * (2 * peak - before - after) + 1e-12))
