"""Carry candidates that were found on a reduced picture back to the full one."""

from __future__ import annotations

import numpy as np

from reelmend_stages.masks.marks.candidates import Candidates

_SHARP = 24  # levels; a stronger mark has edges that the reduced picture lacks, and subtraction would leave them


def enlarge(small: Candidates, scale: int, shape: tuple[int, int]) -> Candidates:
    """In a picture of `shape`, which is `scale` times as large. The luma that they added is interpolated."""
    if not len(small):
        return small
    line = int(small.xs.max()) + 3
    places = (small.ys + 1) * line + small.xs + 1
    plane = np.zeros((int(small.ys.max()) + 3) * line, np.float32)
    plane[places] = own = small.added[:, 0]
    up, down, left, right = (plane[places + step] - own for step in (-line, line, -1, 1))

    ys, xs = np.empty((2, len(own), scale, scale), np.int64)
    added = small.added.repeat(scale * scale, axis=0)
    luma = added[:, 0].reshape(ys.shape)
    offsets = [(step + 0.5) / scale - 0.5 for step in range(scale)]
    for row, column in np.ndindex(scale, scale):
        y, x = offsets[row], offsets[column]
        luma[:, row, column] += abs(y) * (up if y < 0 else down) + abs(x) * (left if x < 0 else right)
        # The reduced picture may reach past the edge. Such pixels become copies of the last.
        ys[:, row, column] = np.minimum(scale * small.ys + row, shape[0] - 1)
        xs[:, row, column] = np.minimum(scale * small.xs + column, shape[1] - 1)

    traits = small.traits.copy()
    traits["span"] *= scale * scale
    traits["box"] = np.minimum(scale * traits["box"], shape * 2)
    traits["is_opaque"] |= np.abs(traits["contrast"]) > _SHARP
    return Candidates(ys.ravel(), xs.ravel(), added, traits)
