"""Carry candidates that were found on a reduced picture back to the full one."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.masks.marks.candidates import Candidates

_SHARP = 24  # levels; a stronger mark has edges that the reduced picture lacks, and subtraction would leave them
_ALONG = 2  # reduced rows on each side over which a line's profile is averaged, to leave the grain out of it
_GRAIN = 2.0  # levels squared, which that average still holds
_FINE_SHARE = 0.8  # of the most that can be lost of a line, which is when it is one column wide
_EDGE = 0.3  # detail far stronger than that is the picture's, and counts against itself by this share of its square


def enlarge(small: Candidates, scale: int, luma: np.ndarray) -> Candidates:
    """In `luma`, which is `scale` times as large. What they added is interpolated, and lines regain their sharpness."""
    if not len(small):
        return small
    shape = luma.shape
    line = int(small.xs.max()) + 3
    places = (small.ys + 1) * line + small.xs + 1
    plane = np.zeros((int(small.ys.max()) + 3) * line, np.float32)
    plane[places] = own = small.added[:, 0]
    up, down, left, right = (plane[places + step] - own for step in (-line, line, -1, 1))

    ys, xs = np.empty((2, len(own), scale, scale), np.int64)
    added = small.added.repeat(scale * scale, axis=0)
    levels = added[:, 0].reshape(ys.shape)
    offsets = [(step + 0.5) / scale - 0.5 for step in range(scale)]
    for row, column in np.ndindex(scale, scale):
        y, x = offsets[row], offsets[column]
        levels[:, row, column] += abs(y) * (up if y < 0 else down) + abs(x) * (left if x < 0 else right)
        # The reduced picture may reach past the edge. Such pixels become copies of the last.
        ys[:, row, column] = np.minimum(scale * small.ys + row, shape[0] - 1)
        xs[:, row, column] = np.minimum(scale * small.xs + column, shape[1] - 1)

    lines = np.flatnonzero(small.for_pixels(small.traits["is_line"]))
    detail = np.empty((len(lines), scale), np.float32)
    _measure_detail(luma, small.ys[lines], small.xs[lines], np.empty(3 * scale, np.float32), detail)
    sides = np.stack([left[lines], right[lines], np.zeros(len(lines), np.float32)])
    expected = np.square(_FINE_SHARE * (scale - 1) * np.ptp(sides, axis=0))[:, None]
    levels[lines] += (detail * expected / (expected + _GRAIN + _EDGE * detail * detail))[:, None]

    traits = small.traits.copy()
    traits["span"] *= scale * scale
    traits["box"] = np.minimum(scale * traits["box"], shape * 2)
    traits["is_opaque"] |= np.abs(traits["contrast"]) > _SHARP
    return Candidates(ys.ravel(), xs.ravel(), added, traits)


@kernel
def _measure_detail(luma: np.ndarray, ys: np.ndarray, xs: np.ndarray, profile: np.ndarray, detail: np.ndarray) -> None:
    """How each column of these reduced pixels differs from the reduced picture. `profile` is room to work in."""
    (height, width), scale = luma.shape, detail.shape[1]
    for pixel in range(len(ys)):
        middle = min(ys[pixel] * scale + scale // 2, height - 1)
        top, bottom = max(middle - _ALONG * scale, 0), min(middle + _ALONG * scale + 1, height)
        left = own = right = 0.0
        for column in range(3 * scale):
            x, total = min(max((xs[pixel] - 1) * scale + column, 0), width - 1), 0
            for y in range(top, bottom):
                total += luma[np.uint64(y), np.uint64(x)]
            profile[column] = total / (bottom - top)
        for column in range(scale):
            left += profile[column]
            own += profile[scale + column]
            right += profile[2 * scale + column]
        for column in range(scale):
            offset = (column + 0.5) / scale - 0.5
            reduced = (own + abs(offset) * ((left if offset < 0 else right) - own)) / scale
            detail[pixel, column] = profile[scale + column] - reduced
