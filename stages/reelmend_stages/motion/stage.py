"""The one answer to "which are the nearest distinct frames in this shot, and how do they move?"."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, TypeVar

import cv2
import numpy as np
from pydantic import Field, PositiveInt, field_validator

from reelmend import Clip, InputError, Mask, Motion, Neighbour, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.motion.flow import Reduced, measure_flow, reduce
from reelmend_stages.motion.shots import is_cut, is_repeat, measure_change

NEIGHBOUR_REACH = Motion.REACH
_REACH = NEIGHBOUR_REACH + 2  # a repeat is told by comparing it with the two frames on each side
_MOST_SHOWINGS = 4  # 16 exposures a second, shown at 60 frames a second
_LEAST_SIDE = 16  # pixels of a reduced frame

Result = TypeVar("Result")


class EstimateMotion(Stage):
    """Find cuts, repeated frames, and the optical flow to each frame's neighbours."""

    class Params(StageParams):
        cuts: list[PositiveInt] = Field([], description="Frames that start a shot, where no cut is found.")
        not_cuts: list[PositiveInt] = Field([], description="Frames that carry a shot on, where a cut is found.")

        @field_validator("cuts", "not_cuts", mode="before")
        @classmethod
        def _listed(cls, value: Any) -> Any:
            if isinstance(value, str):
                return value.replace(",", " ").split()
            return [] if value is None else [value] if type(value) is int else value

    inputs = {"picture": Picture, "outside": Mask | None}
    outputs = {"motion": Motion}
    by_field = True

    @property
    def reach(self) -> Reach:
        return Reach(_REACH, _REACH)

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if both := set(self.params.cuts) & set(self.params.not_cuts):
            raise InputError(f"Frame {min(both)} is in both {setup.name}.cuts and {setup.name}.not_cuts. Keep one.")
        if (last := max(self._stated_cuts, default=0)) >= clip.frames:
            name = "cuts" if self._stated_cuts[last] else "not_cuts"
            raise InputError(f"{setup.name}.{name} names frame {last}, but the film's last is {clip.frames - 1}.")
        if clip.interlaced:
            setup.notice(
                "The film is marked as interlaced, so it is repaired field by field. If its frames are whole, "
                "as in many film transfers, --set film.interlaced=false repairs it better."
            )
        return clip

    def process(self, window: Window) -> Motion:
        reel, now = _Reel(window, self._stated_cuts), window.frame
        first, last = reel.end_of_showings(now, -1), reel.end_of_showings(now, 1)
        if last - first >= _MOST_SHOWINGS:  # a freeze frame or a title card, where there is nothing to skip
            first = last = now
        own, shape = reel.reduced(now), window.picture.shape

        def neighbours(start: int, step: int) -> tuple[Neighbour, ...]:
            frames = reel.exposures_from(start, step)
            return tuple(Neighbour(n, partial(measure_flow, own, reel.reduced(n), shape)) for n in frames)

        starts_shot = now == 0 or reel.cuts_before(now)
        window.tally["shots"] += starts_shot
        if starts_shot and now:
            window.report_cut()
        window.tally["repeated frames"] += first != now
        return Motion(neighbours(first, -1), neighbours(last, 1), first, starts_shot, self._stated_cuts)

    @cached_property
    def _stated_cuts(self) -> dict[int, bool]:
        return dict.fromkeys(self.params.cuts, True) | dict.fromkeys(self.params.not_cuts, False)


class _Reel:
    """Cuts and repeats round the window's frame, each worked out once."""

    def __init__(self, window: Window, stated_cuts: Mapping[int, bool]) -> None:
        self._window, self._stated_cuts = window, stated_cuts
        self._pictures = window.series("picture", Picture)

    def reduced(self, frame: int) -> Reduced:
        return self._inside(frame)[0]

    def cuts_before(self, frame: int) -> bool:
        return self._stated_cuts[frame] if frame in self._stated_cuts else self._of_pair(is_cut, frame)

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

    def _inside(self, frame: int) -> tuple[Reduced, Box]:
        """The reduced frame, and the picture's box in it."""

        def reduced() -> tuple[Reduced, Box]:
            luma, window = reduce(self._pictures[frame].luma), self._window
            if not window.has("outside") or (outside := window.series("outside", Mask)[frame]).is_empty:
                return Reduced(luma), Box.whole(luma.shape)
            box = _picture_box(outside.pixels, luma.shape)
            # A gate that stands still would hold back the flow beside it, so the picture's edge is drawn out over it.
            margins = box.top, luma.shape[0] - box.bottom, box.left, luma.shape[1] - box.right
            return Reduced(cv2.copyMakeBorder(luma[box.slices], *margins, cv2.BORDER_REPLICATE)), box

        return self._window.memo("reduced", frame + _REACH, reduced)

    def _near(self, frame: int) -> bool:
        return frame in self._pictures.frames and abs(frame - self._window.frame) <= NEIGHBOUR_REACH

    def _repeats(self, frame: int) -> bool:
        if self._stated_cuts.get(frame):
            return False
        nearby = [n for n in (frame - 2, frame - 1, frame + 1, frame + 2) if n in self._pictures.frames[1:]]
        return is_repeat(
            self._of_pair(measure_change, frame), lambda: [self._of_pair(measure_change, n) for n in nearby]
        )

    def _of_pair(self, measure: Callable[[np.ndarray, np.ndarray], Result], later: int) -> Result:
        def compare() -> Result:
            (first, _), (second, box) = self._inside(later - 1), self._inside(later)
            return measure(first.luma[box.slices], second.luma[box.slices])

        return self._window.memo(measure, later + _REACH, compare)


def _picture_box(outside: np.ndarray, shape: tuple[int, ...]) -> Box:
    """In a reduced frame of this shape. It is the whole frame if the mask leaves next to nothing."""
    box = Box.around(cv2.resize(outside.view(np.uint8), shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT) == 0)
    return box if min(box.shape) >= _LEAST_SIDE else Box.whole(shape)
