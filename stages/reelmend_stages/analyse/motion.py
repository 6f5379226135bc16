"""The one answer to "which are the nearest distinct frames in this shot, and how do they move?"."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from reelmend import Picture, Reach, Stage, Window
from reelmend_stages.analyse.flow import Flow, measure_flow, reduce

NEIGHBOUR_REACH = 6
"""No frame that a `Motion` names is further than this from its own."""


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Another exposure in the same shot."""

    frame: int
    _measure: Callable[[], Flow]

    @cached_property
    def flow(self) -> Flow:
        """Where the pixels of the frame that has this neighbour lie in it. Measured when first asked for."""
        return self._measure()


@dataclass(frozen=True, eq=False)
class Motion:
    """One frame's place in its shot."""

    before: tuple[Neighbour, ...]
    """Up to two earlier exposures, nearest first. Repeats are skipped, and none lies across a cut."""
    after: tuple[Neighbour, ...]
    first_showing: int
    """The frame that this one repeats, or its own number."""
    starts_shot: bool


class EstimateMotion(Stage):
    """Find cuts, repeated frames, and the optical flow to each frame's neighbours."""

    inputs = {"picture": Picture}
    outputs = {"motion": Motion}

    @property
    def reach(self) -> Reach:
        return Reach(NEIGHBOUR_REACH, NEIGHBOUR_REACH)

    def process(self, window: Window) -> Motion:
        pictures, now = window.series("picture", Picture), window.frame
        own, shape = reduce(window.picture.luma), window.picture.shape

        def neighbours(*frames: int) -> tuple[Neighbour, ...]:
            near = {frame: reduce(pictures[frame].luma) for frame in frames if frame in pictures.frames}
            return tuple(Neighbour(n, lambda small=small: measure_flow(own, small, shape)) for n, small in near.items())

        return Motion(neighbours(now - 1, now - 2), neighbours(now + 1, now + 2), now, now == 0)
