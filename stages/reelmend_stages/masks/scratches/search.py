"""Thin, straight, near-vertical lines in one frame, whether scratches or scenery."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel

BANDS = 32
"""A frame is searched as this many bands of rows. A band's mean keeps a scratch, and loses grain and most texture."""
_STEEPEST = 0.03  # columns a row; film runs nearly straight past whatever scratches it
_DRIFT_STEP = 1.5  # columns over the whole height, so that no line is 0.4 columns from one that is tried
_LEAST_CLUTTER = 0.4  # levels; lossy coding leaves skies flatter than any film
_HALVING = np.array([[1, 3, 3, 1]], np.float32) / 8  # so that a line looks the same on odd and even columns
_PAD = 11  # samples from a line to the middle of the clutter that it is measured against
_UNIT = 16  # steps of integer evidence to one unit of clutter
_LEAST_SCORE = 12  # a band adds at most 2, so this is a clear line over a fifth of the height
_MOST_LINES = 12  # of each sign at each scale; bounds the time spent on a fence


class Candidate(NamedTuple):
    """A straight line, in pixels of the full picture."""

    column: float
    """Where it crosses the middle row."""
    drift: float
    """Columns that it moves to the right from the top of the picture to the bottom."""
    sign: int
    """1 for a bright line, and -1 for a dark one."""
    scale: int
    """Columns that were averaged into one to find it."""
    first: int
    stop: int
    """It shows in the bands `first:stop`."""
    score: float
    contrast: float
    """Levels by which it stands out at its scale."""

    def columns(self, parts: int) -> np.ndarray:
        """Where it crosses the middle of each of so many equal parts of the height."""
        return self.column + self.drift * ((np.arange(parts) + 0.5) / parts - 0.5)

    def distance(self, other: Candidate) -> float:
        """Columns between two lines, in the middle of the bands that they share. Infinite if they share none."""
        first, stop = max(self.first, other.first), min(self.stop, other.stop)
        middle = (first + stop) / (2 * BANDS) - 0.5
        return abs(self.column - other.column + (self.drift - other.drift) * middle) if first < stop else np.inf


def band_means(luma: np.ndarray, bands: int) -> np.ndarray:
    """(bands, columns) float32 means of equal bands of read-only 8-bit luma, which has at least as many rows."""
    means = np.empty((bands, luma.shape[1]), np.float32)
    _average_bands(luma, np.empty(luma.shape[1], np.int32), means)
    return means


def band_pyramid(luma: np.ndarray, widest: float) -> dict[int, np.ndarray]:
    """Band means by scale, each half as wide as the last, up to the scale that suits lines `widest` pixels wide."""
    scale, bands = 1, band_means(luma, BANDS)
    pyramid = {scale: bands}
    while 3 * scale < widest and bands.shape[1] >= 64:
        scale, bands = 2 * scale, np.ascontiguousarray(cv2.filter2D(bands, -1, _HALVING)[:, 1::2])
        pyramid[scale] = bands
    return dict(list(pyramid.items())[-3:])  # a scan that fine has no scratch a pixel wide


def find_candidates(pyramid: dict[int, np.ndarray], height: int) -> list[Candidate]:
    """The lines that stand out from what lies beside them, best first."""
    found = [line for scale, bands in pyramid.items() for line in _search(bands, scale, height)]
    kept: list[Candidate] = []
    furthest = 3 * max(pyramid) + _STEEPEST * height  # columns between the middles of two that are the same
    for line in sorted(found, key=lambda line: -line.score / line.scale**0.15):  # on a tie, the finer scale is right
        near = (index for index, other in enumerate(kept) if abs(other.column - line.column) < furthest)
        twin = next((index for index in near if _same(line, kept[index])), None)
        if twin is None:
            kept.append(line)
        elif _is_wider_view(line, kept[twin]):
            kept[twin] = line
    return kept


def _same(line: Candidate, other: Candidate) -> bool:
    """Whether `line` is `other` again, or the lobe of the opposite sign that lies beside every ridge."""
    return line.distance(other) < (2 if line.sign == other.sign else 3) * max(line.scale, other.scale)


def _is_wider_view(line: Candidate, other: Candidate) -> bool:
    """Whether `other` is only the crest of the wider `line`."""
    alike = line.sign == other.sign and line.score > 0.8 * other.score
    return alike and line.scale > other.scale and line.contrast > 1.3 * other.contrast


def _search(bands: np.ndarray, scale: int, height: int) -> list[Candidate]:
    drifts, shifts = _paths(int(_STEEPEST * height / scale / _DRIFT_STEP))
    margin, lines = int(shifts.max()) // 2, []
    for sign, evidence in zip((1, -1), _evidence(bands, margin), strict=True):
        scores = best_runs(evidence, shifts, bands.shape[1])
        for column in _peaks(scores):
            path, first, stop, contrast = _trace(evidence, shifts, bands, column)
            place = (column + 0.5) * scale - 0.5, drifts[path] * scale
            lines.append(Candidate(*place, sign, scale, first, stop, int(scores[column]) / _UNIT, contrast))
    return lines


@cache
def _paths(steps: int) -> tuple[list[float], np.ndarray]:
    """The drift of each straight path, and its column in each band, counted from the leftmost of all."""
    drifts = _DRIFT_STEP * np.array(sorted(range(-steps, steps + 1), key=abs))
    shifts = np.rint(drifts[:, None] * ((np.arange(BANDS) + 0.5) / BANDS - 0.5)).astype(np.int64)
    return drifts.tolist(), shifts + shifts.max()


def _peaks(scores: np.ndarray) -> list[int]:
    highest = cv2.dilate(scores[None], np.ones((1, 5), np.uint8))[0]
    peaks = np.flatnonzero((scores >= _LEAST_SCORE * _UNIT) & (scores == highest))
    return peaks[np.argsort(-scores[peaks], kind="stable")][:_MOST_LINES].tolist()


def _evidence(bands: np.ndarray, margin: int) -> np.ndarray:
    """For bright and for dark lines, how far each sample speaks for one (up to 2 units) or against (down to -1)."""
    padded = cv2.copyMakeBorder(bands, 0, 0, _PAD, _PAD, cv2.BORDER_REPLICATE)
    bend = np.abs(cv2.filter2D(padded, -1, np.array([[-0.5, 0, 1, 0, -0.5]], np.float32)))
    evidence = np.full((2, BANDS, bands.shape[1] + 2 * margin), -_UNIT, np.int16)
    _weigh(padded, cv2.blur(bend, (12, 1)), margin, evidence)
    return evidence


def best_runs(evidence: np.ndarray, shifts: np.ndarray, width: int) -> np.ndarray:
    """For each column, the greatest sum of evidence over consecutive bands, along any row of `shifts`."""
    scores = np.zeros(width, np.int16)
    _sweep(evidence, shifts, np.empty(width, np.int16), scores)
    return scores


@kernel
def _average_bands(luma: np.ndarray, sums: np.ndarray, means: np.ndarray) -> None:
    height, width = luma.shape
    for band in range(len(means)):
        top, bottom = band * height // len(means), (band + 1) * height // len(means)
        for x in range(width):
            sums[x] = 0
        for y in range(top, bottom):
            for x in range(width):
                sums[x] += luma[y, x]
        share = np.float32(1 / (bottom - top))
        for x in range(width):
            means[band, x] = np.float32(sums[x]) * share


@kernel
def _weigh(bands: np.ndarray, clutter: np.ndarray, margin: int, evidence: np.ndarray) -> None:
    """`bands` and `clutter` have `_PAD` more columns on each side than the picture."""
    unit, floor = np.float32(_UNIT), np.float32(_LEAST_CLUTTER)
    for band in range(len(bands)):
        row, busy = bands[band], clutter[band]
        bright, dark = evidence[0, band, margin:], evidence[1, band, margin:]
        for x in range(len(row) - 2 * _PAD):
            # The quieter side counts for more, so that one scratch does not hide the next.
            one, other = busy[x + 1], busy[x + 2 * _PAD]
            gain = unit / (np.float32(0.75) * min(one, other) + np.float32(0.25) * max(one, other) + floor)
            # A ridge is above both sides, and above one further off, which the gap between two scratches is not.
            middle, left, right = row[x + _PAD], row[x + _PAD - 2], row[x + _PAD + 2]
            far_left, far_right = row[x + _PAD - 7], row[x + _PAD + 7]
            above = middle - max(max(left, right), min(far_left, far_right))
            below = min(min(left, right), max(far_left, far_right)) - middle
            bright[x] = np.int16(min(max(above * gain - unit, -unit), unit + unit))
            dark[x] = np.int16(min(max(below * gain - unit, -unit), unit + unit))


@kernel
def _sweep(evidence: np.ndarray, shifts: np.ndarray, runs: np.ndarray, scores: np.ndarray) -> None:
    for path in range(len(shifts)):
        for x in range(len(runs)):
            runs[x] = 0
        for band in range(len(evidence)):
            row = evidence[band, shifts[path, band] :]
            for x in range(len(runs)):
                run = max(np.int16(runs[x] + row[x]), np.int16(0))
                runs[x] = run
                scores[x] = max(scores[x], run)


@kernel
def _trace(evidence: np.ndarray, shifts: np.ndarray, bands: np.ndarray, column: int) -> tuple[int, int, int, float]:
    """The path, first band and stop band of a column's best run, and the levels by which it stands out there."""
    best, found = 0, (0, 0, 0)
    for path in range(len(shifts)):
        run = first = 0
        for band in range(len(evidence)):
            run += evidence[band, shifts[path, band] + column]
            if run <= 0:
                run, first = 0, band + 1
            elif run > best:
                best, found = run, (path, first, band + 1)
    (path, first, stop), last, ridge = found, bands.shape[1] - 1, 0.0
    for band in range(first, stop):
        x = column + shifts[path, band] - (evidence.shape[1] - bands.shape[1]) // 2
        for away, weight in ((-2, -0.5), (0, 1.0), (2, -0.5)):
            ridge += weight * bands[band, min(max(x + away, 0), last)]
    return path, first, stop, abs(ridge) / (stop - first)
