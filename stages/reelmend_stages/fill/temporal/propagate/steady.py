"""Steady carried fills along the flow: each frame is blended from its own views, so each errs in its own way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from reelmend_stages.fill.temporal.propagate.carry import broad
from reelmend_stages.fill.temporal.propagate.frame_cache import FrameCache
from reelmend_stages.fill.temporal.propagate.partial_frames import UNKNOWN, PartialFrame
from reelmend_stages.fill.temporal.propagate.tracks import follow
from reelmend_stages.fill.temporal.propagate.views import SHOWN, Source, measure_clearance
from reelmend_stages.kernels.compiled import kernel

_PULL = 0.37  # the weight of each neighbour in one visit
_RING = 12  # pixels round a hole on which flicker is told from error


def steady(frames: FrameCache, partials: Mapping[int, PartialFrame], visits: Sequence[int]) -> None:
    """Draw each visited frame's fill towards its two neighbours', in place. Fine detail is left as it is."""

    @cache
    def clearance(frame: int) -> np.ndarray:
        unknown = np.asarray(partials[frame].doubt == UNKNOWN)
        return measure_clearance(unknown, partials[frame].picture.format.subsampling, frames.outside(frame))

    for frame in visits:
        partial = partials[frame]
        for core in frames.cores(frame):
            target = frames.target(frame, partial.picture, core, _RING)
            pull = np.zeros_like(target.levels)
            for step in (step for step in (-1, 1) if frame + step in partials):
                track = next(follow(target.centres, range(frame, frame + 2 * step, step), frames.motion, rigid=False))
                view = target.view(Source(partials[track.frame].picture, clearance(track.frame)), track, realign=False)
                _add_pull(
                    view, target.pixels, target.levels.reshape(-1, pull.shape[2]), pull.reshape(-1, pull.shape[2])
                )
            partial.paint(target.box, target.levels + np.float32(_PULL) * broad(pull), target.wanted)


@kernel
def _add_pull(view: np.ndarray, pixels: np.ndarray, levels: np.ndarray, pull: np.ndarray) -> None:
    for index in range(len(pixels)):
        for plane in range(pull.shape[1] if view[index, SHOWN] else 0):
            pull[pixels[index], plane] += view[index, plane] - levels[pixels[index], plane]
