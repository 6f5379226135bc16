"""Steady the brightness within a shot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from pydantic import Field

from reelmend import Clip, Picture, PixelFormat, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.analyse.motion import NEIGHBOUR_REACH, Motion
from reelmend_stages.finish.exposure import black_level, measure_step, steady_gain, thumbnail
from reelmend_stages.levels import level_size

_SHOULDER = 235  # levels; above it a cut in gain eases off, so that burnt-out white stays white
_GAMMA = 2.4  # a gain in video's levels is this power of it in light
_LOG_WHITE, _LOG_DECADE = 685 / 1024, 300 / 1024  # shares of a Cineon scan's range: white, and ten times the light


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
        return self._window.memo("thumbnail", last_frame, lambda: thumbnail(_video_luma(self._pictures[frame])))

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


def _video_luma(picture: Picture) -> np.ndarray:
    """Luma in which a change of exposure is a gain above black, as it is in video."""
    if not picture.format.is_curved:
        return picture.luma
    light = picture.format.from_levels(np.arange(256) + 0.5).astype(np.float64)
    if not picture.format.is_float:
        light = 10 ** ((light / (picture.format.peak + 1) - _LOG_WHITE) / _LOG_DECADE)
    return cv2.LUT(picture.luma, np.rint(16 + 219 * light.clip(0, 1) ** (1 / _GAMMA)).astype(np.uint8))


def _exposed(plane: np.ndarray, pixel_format: PixelFormat, times: float) -> np.ndarray:
    """A float or log plane with so many times the light."""
    if not pixel_format.is_float:
        offset = round(math.log10(times) * _LOG_DECADE * (pixel_format.peak + 1))
        return (plane.astype(np.int32) + offset).clip(0, pixel_format.peak).astype(plane.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = (plane * np.float32(times)).astype(plane.dtype)
    return np.where(np.isfinite(scaled), scaled, plane)


def apply_gain(picture: Picture, gain: float, black: float) -> Picture:
    """Scale the light above `black` (in levels), and the colour with it."""
    pixel_format = picture.format
    if pixel_format.is_curved:
        return replace(picture, planes=tuple(_exposed(plane, pixel_format, gain**_GAMMA) for plane in picture.planes))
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
