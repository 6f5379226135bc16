"""The `deflicker` stage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np
from pydantic import Field

from reelmend import Clip, Flow, Motion, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.finish.deflicker.exposure import black_level, measure_step, steady_gain, thumbnail
from reelmend_stages.finish.deflicker.field import Thumbnail, measure_change
from reelmend_stages.finish.deflicker.gain import apply_gain, video_luma
from reelmend_stages.finish.deflicker.local import measure_flicker, remove_flicker
from reelmend_stages.finish.framing import Framing, cut_out, pasted
from reelmend_stages.motion.stage import NEIGHBOUR_REACH

_FEWEST_STEPS = 4  # between exposures; with fewer, local flicker cannot be told from a change of light

Small = TypeVar("Small")
Step = TypeVar("Step")


class Deflicker(Stage):
    """Steady the brightness within each shot, keeping fades. This changes whole frames.

    Give the unrepaired film as `original`: brightness is then measured there, and no frame is repaired only for that.
    With `local`, give it with its heavy damage rebuilt, and add a `framing` to leave what lies outside the gate alone.
    """

    class Params(StageParams):
        radius: int = Field(24, ge=4, le=120, description="The frames on each side that set a frame's brightness.")
        strength: float = Field(1.0, ge=0, le=1, description="The share of the flicker to remove.")
        local: bool = Field(
            False, description="Even out each part of the frame and each colour by itself, and not by one gain a frame."
        )

    inputs = {"picture": Picture, "motion": Motion, "original": Picture | None, "framing": Framing | None}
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
        is_own_frame = port == "framing" or (port == "picture" and self._has_original)
        return frames if is_own_frame else super().needs(port, frames)

    def process(self, window: Window) -> Picture:
        return self._by_cell(window) if self.params.local else self._by_frame(window)

    def _by_frame(self, window: Window) -> Picture:
        shot = _Shot(window, self.reach, lambda picture: thumbnail(video_luma(picture)), measure_step)
        steps, index = shot.steps()
        gain = steady_gain(np.cumprod([1.0, *steps]), index) ** self.params.strength
        return apply_gain(window.picture, gain, black_level(shot.thumbnail(shot.first)))

    def _by_cell(self, window: Window) -> Picture:
        picture = window.picture
        framing = Framing.of(window, picture.shape)
        shot = _Shot(
            window,
            self.reach,
            lambda picture: Thumbnail.of(picture, framing.aperture),
            lambda own, earlier, flow: measure_change(own, earlier, flow, framing.aperture),
        )
        steps, index = shot.steps()
        if len(steps) < _FEWEST_STEPS or not self.params.strength:
            return picture
        # Exposures fade in and out of the window, or each would nudge the trend as it came.
        places = np.arange(len(steps) + 1) - index
        weights = 1 - (places / (np.abs(places).max() + 1)) ** 2
        flicker = measure_flicker(np.array(steps), weights, index) * self.params.strength
        box = framing.aperture_in(picture)
        return pasted(remove_flicker(cut_out(picture, box), flicker, shot.thumbnail(shot.first)), box, picture)


class _Shot(Generic[Small, Step]):
    """The changes of light between consecutive exposures, as far as a cut or a step that cannot be measured."""

    def __init__(
        self,
        window: Window,
        reach: Reach,
        shrink: Callable[[Picture], Small],
        measure: Callable[[Small, Small, Flow], Step | None],
    ) -> None:
        self._motion = window.series("motion", Motion)
        self._pictures = window.series("original" if window.has("original") else "picture", Picture)
        self._window, self._reach, self._shrink, self._measure = window, reach, shrink, measure
        self.first = self._motion[window.frame].first_showing  # so that repeats get one correction

    def thumbnail(self, frame: int) -> Small:
        return self._window.memo("thumbnail", frame + self._reach.before, lambda: self._shrink(self._pictures[frame]))

    def steps(self) -> tuple[list[Step], int]:
        """In order, and how many lie before the window's frame."""
        before = list(self._steps_before())
        return [*reversed(before), *self._steps_after()], len(before)

    def _steps_before(self) -> Iterator[Step]:
        frame, earliest = self.first, self.first - self._reach.after
        while (earlier := self._motion[frame].before) and earlier[0].frame >= earliest:
            if (step := self._step(frame)) is None:
                return
            yield step
            frame = max(self._motion[earlier[0].frame].first_showing, earliest)

    def _steps_after(self) -> Iterator[Step]:
        frame = self.first
        while (later := self._motion[frame].after) and (frame := later[0].frame) <= self.first + self._reach.after:
            if (step := self._step(frame)) is None:
                return
            yield step

    def _step(self, frame: int) -> Step | None:
        def measure() -> Step | None:
            for earlier in self._motion[frame].before[:1]:
                return self._measure(self.thumbnail(frame), self.thumbnail(earlier.frame), earlier.flow)
            return None

        return self._window.memo("step", frame + self._reach.before, measure)
