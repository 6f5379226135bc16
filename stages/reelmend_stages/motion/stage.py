"""The one answer to "which are the nearest distinct frames in this shot, and how do they move?"."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from reelmend import Clip, Motion, Neighbour, Picture, Reach, Setup, Stage, Window
from reelmend_stages.motion.flow import Reduced, measure_flow, reduce
from reelmend_stages.motion.shots import is_cut, is_repeat, measure_change

NEIGHBOUR_REACH = Motion.REACH
_REACH = NEIGHBOUR_REACH + 2  # a repeat is told by comparing it with the two frames on each side
_MOST_SHOWINGS = 4  # 16 exposures a second, shown at 60 frames a second

Result = TypeVar("Result")


class EstimateMotion(Stage):
    """Find cuts, repeated frames, and the optical flow to each frame's neighbours."""

    inputs = {"picture": Picture}
    outputs = {"motion": Motion}
    by_field = True

    @property
    def reach(self) -> Reach:
        return Reach(_REACH, _REACH)

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if clip.interlaced:
            setup.notice(
                "The film is marked as interlaced, so it is repaired field by field. If its frames are whole, "
                "as in many film transfers, --set film.interlaced=false repairs it better."
            )
        return clip

    def process(self, window: Window) -> Motion:
        reel, now = _Reel(window), window.frame
        first, last = reel.end_of_showings(now, -1), reel.end_of_showings(now, 1)
        if last - first >= _MOST_SHOWINGS:  # a freeze frame or a title card, where there is nothing to skip
            first = last = now
        own, shape = reel.reduced(now), window.picture.shape

        def neighbours(start: int, step: int) -> tuple[Neighbour, ...]:
            frames = reel.exposures_from(start, step)
            return tuple(Neighbour(n, partial(measure_flow, own, reel.reduced(n), shape)) for n in frames)

        starts_shot = now == 0 or reel.cuts_before(now)
        window.tally["shots"] += starts_shot
        window.tally["repeated frames"] += first != now
        return Motion(neighbours(first, -1), neighbours(last, 1), first, starts_shot)


class _Reel:
    """Cuts and repeats round the window's frame, each worked out once."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._pictures = window.series("picture", Picture)

    def reduced(self, frame: int) -> Reduced:
        return self._window.memo("reduced", frame + _REACH, lambda: Reduced(reduce(self._pictures[frame].luma)))

    def cuts_before(self, frame: int) -> bool:
        return self._of_pair(is_cut, frame)

    def end_of_showings(self, frame: int, step: int) -> int:
        """The first (step -1) or last (step 1) frame that shows this exposure, looking only so far."""
        for _ in range(_MOST_SHOWINGS):
            if not self._near(frame + step) or not self._repeats(max(frame, frame + step)):
                break
            frame += step
        return frame

    def exposures_from(self, frame: int, step: int) -> Iterator[int]:
        """The nearest showing of each of the next two exposures in the shot."""
        for count in range(2):
            if count:
                frame = self.end_of_showings(frame, step)
            if not self._near(frame + step) or self.cuts_before(max(frame, frame + step)):
                return
            frame += step
            yield frame

    def _near(self, frame: int) -> bool:
        return frame in self._pictures.frames and abs(frame - self._window.frame) <= NEIGHBOUR_REACH

    def _repeats(self, frame: int) -> bool:
        nearby = [n for n in (frame - 2, frame - 1, frame + 1, frame + 2) if n in self._pictures.frames[1:]]
        return is_repeat(
            self._of_pair(measure_change, frame), lambda: [self._of_pair(measure_change, n) for n in nearby]
        )

    def _of_pair(self, measure: Callable[[np.ndarray, np.ndarray], Result], later: int) -> Result:
        def compare() -> Result:
            return measure(self.reduced(later - 1).luma, self.reduced(later).luma)

        return self._window.memo(measure, later + _REACH, compare)
