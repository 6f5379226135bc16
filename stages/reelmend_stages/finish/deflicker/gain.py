"""A change of exposure, in video, log and float samples."""

from __future__ import annotations

import math
from dataclasses import replace

import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.levels import level_size

_SHOULDER = 235  # levels; above it a cut in gain eases off, so that burnt-out white stays white
_GAMMA = 2.4  # a gain in video's levels is this power of it in light
_LOG_WHITE, _LOG_DECADE = 685 / 1024, 300 / 1024  # shares of a Cineon scan's range: white, and ten times the light


def video_luma(picture: Picture) -> np.ndarray:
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
