"""Steady the brightness within a shot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from pydantic import Field

from reelmend import Clip, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.analyse.motion import NEIGHBOUR_REACH, Motion
from reelmend_stages.finish.exposure import black_level, measure_step, steady_gain, thumbnail
from reelmend_stages.levels import level_size

_SHOULDER = 235  # levels; above it a cut in gain eases off, so that burnt-out white stays white


class Deflicker(Stage):
    """Steady the brightness within each shot, keeping fades. This changes whole frames.

    Give the unrepaired film as `original`: brightness is then measured there, and no frame is repaired only for that.
    """

    class Params(StageParams):
        radius: int = Field(24, ge=4, le=120, description="The frames on each side that set a frame's brightness.")
        strength: float = Field(1.0, ge=0, le=1, description="The share of the flicker to remove.")

    inputs = {"picture": Picture, "motion": Motion, "original": Picture | None}
    outputs = {"picture": Picture}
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
        return self._window.memo("thumbnail", frame + self._reach.before, lambda: thumbnail(self._pictures[frame].luma))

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


def apply_gain(picture: Picture, gain: float, black: float) -> Picture:
    """Scale the light above `black` (in levels), and the colour with it."""
    pixel_format = picture.format
    levels = np.arange(pixel_format.peak + 1) / level_size(pixel_format)
    change = (gain - 1) * np.maximum(levels - black, 0)
    if gain < 1:
        change *= np.interp(levels, (_SHOULDER, 255), (1, 0))
    light, colour = (
        np.rint(curve * level_size(pixel_format)).clip(0, pixel_format.peak).astype(pixel_format.dtype)
        for curve in (levels + change, 128 + gain * (levels - 128))
    )
    tables = [light, colour, colour] if pixel_format.family == "yuv" else [light] * len(picture.planes)
    return replace(picture, planes=tuple(map(_look_up, picture.planes, tables)))


def _look_up(plane: np.ndarray, table: np.ndarray) -> np.ndarray:
    return cv2.LUT(plane, table) if plane.dtype == np.uint8 else table.take(plane, mode="clip")
