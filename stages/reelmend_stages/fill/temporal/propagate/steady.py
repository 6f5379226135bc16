"""Steady carried fills along the flow: each frame is blended from its own views, so each errs in its own way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from reelmend_stages.fill.temporal.propagate.carry import broad, fetch
from reelmend_stages.fill.temporal.propagate.frame_cache import FrameCache
from reelmend_stages.fill.temporal.propagate.partial_frames import UNKNOWN, PartialFrame
from reelmend_stages.imaging.crops import cores
from reelmend_stages.imaging.levels import read_levels, whole_cells
from reelmend_stages.imaging.membrane import spread

_PULL = 0.3  # the weight of each neighbour in one visit
_RING = 12  # pixels round a hole on which flicker is told from error


def steady(cache: FrameCache, partials: Mapping[int, PartialFrame], visits: Sequence[int]) -> None:
    """Draw each visited frame's fill towards its two neighbours', in place. Fine detail is left as it is."""
    for frame in visits:
        partial, wide = partials[frame], cache.wide_holes(frame)
        cell, neighbours = partial.picture.format.subsampling, [n for n in (frame - 1, frame + 1) if n in partials]
        for core in cores(wide, _RING, max(wide.shape), cell):
            box = core.grown(_RING, wide.shape).aligned(cell, wide.shape)
            levels, hole = read_levels(partial.picture, box), whole_cells(partial.mask[box.slices], cell)
            pull = np.zeros_like(levels)
            for other in neighbours:
                positions = cache.motion(frame, other - frame).flow.positions(box)
                view, missing = fetch(partials[other].picture, np.asarray(partials[other].doubt == UNKNOWN), positions)
                step = view - levels
                pull += np.where(missing[..., None], 0, step - spread(step, ~(hole | missing)))
            partial.paint(box, levels + _PULL * broad(pull), wide[box.slices])
