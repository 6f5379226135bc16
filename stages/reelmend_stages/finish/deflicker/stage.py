"""The `deflicker` stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from reelmend import Clip, Motion, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.finish.deflicker.exposure import black_level, measure_step, steady_gain, thumbnail
from reelmend_stages.finish.deflicker.gain import apply_gain, video_luma
from reelmend_stages.motion.stage import NEIGHBOUR_REACH


class Deflicker(Stage):
    """Steady the brightness within each shot, keeping fades. This changes whole frames.

    Give the unrepaired film as `original`: brightness is then measured there, and no frame is repaired only for that.
    """

    class Params(StageParams):
        radius: int = Field(24, ge=4, le=120, description="The frames on each side that set a frame's brightness.")
        strength: float = Field(1.0, ge=0, le=1, description="The share of the flicker to remove.")

    inputs = {"picture": Picture, "motion": Motion, "original": Picture | None}
    outputs = {"picture": Picture}
    by_field = True
    _has_original = False

    def prepare(self, setup: Setup) -> Clip:
        self._has_original = "original" in setup.inputs
        return super().prepare(setup)

    @property
    def reach(self) -> Reach:
        return Reach(self.params.radius + NEIGHBOUR_REACH, self.params.radius)

    def needs(self, port: str, frames: range) -> range:
        return frames if port == "picture" and self._has_original else super().needs(port, frames)

    def process(self, window: Window) -> Picture:
        shot = _Shot(window, self.reach)
        first = shot.motion[window.frame].first_showing  # so that repeats get one gain
        before, after = list(shot.steps_before(first)), list(shot.steps_after(first))
        brightness = np.cumprod([1.0, *reversed(before), *after])
        gain = steady_gain(brightness, len(before)) ** self.params.strength
        return apply_gain(window.picture, gain, black_level(shot.thumbnail(first)))


class _Shot:
    """The ratios of brightness between consecutive exposures, as far as a cut or a frame too dark to measure."""

    def __init__(self, window: Window, reach: Reach) -> None:
        self.motion = window.series("motion", Motion)
        self._pictures = window.series("original" if window.has("original") else "picture", Picture)
        self._window, self._reach = window, reach

    def thumbnail(self, frame: int) -> np.ndarray:
        last_frame = frame + self._reach.before
        return self._window.memo("thumbnail", last_frame, lambda: thumbnail(video_luma(self._pictures[frame])))

    def steps_before(self, first: int) -> Iterator[float]:
        frame = first
        while (earlier := self.motion[frame].before) and earlier[0].frame >= first - self._reach.after:
            if (step := self._step(frame)) is None:
                return
            yield step
            frame = max(self.motion[earlier[0].frame].first_showing, first - self._reach.after)

    def steps_after(self, first: int) -> Iterator[float]:
        frame = first
        while (later := self.motion[frame].after) and (frame := later[0].frame) <= first + self._reach.after:
            if (step := self._step(frame)) is None:
                return
            yield step

    def _step(self, frame: int) -> float | None:
        def measure() -> float | None:
            for earlier in self.motion[frame].before[:1]:
                return measure_step(self.thumbnail(frame), self.thumbnail(earlier.frame), earlier.flow)
            return None

        return self._window.memo("step", frame + self._reach.before, measure)
