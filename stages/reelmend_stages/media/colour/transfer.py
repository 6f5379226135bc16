"""Between linear floats and integers, for an output that holds only the other kind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reelmend import Clip, Picture, PixelFormat
from reelmend_stages.media.origin import origin_of

FLOATS_LOST = "linear floats become 16-bit sRGB, clipped to black and white"
_SRGB_TRANSFER = 13  # H.273
# Kodak's Cineon conversion: black and white in 10-bit codes, and the codes to a tenfold change of light.
_BLACK, _WHITE, _DECADE = 95, 685, 300


def integer_clip(clip: Clip) -> Clip:
    """The clip as an output of plain integers sees it."""
    if not clip.format.is_float:
        return replace(clip, format=replace(clip.format, log=False))
    origin = origin_of(clip)
    origin = replace(origin, colour_tags=replace(origin.colour_tags, transfer=_SRGB_TRANSFER))
    return replace(clip, format=PixelFormat(clip.format.family, 16), origin=origin)


def integer_picture(picture: Picture) -> Picture:
    """A frame of `integer_clip`. Log samples stay as they are."""
    if not picture.format.is_float:
        return replace(picture, format=replace(picture.format, log=False))
    planes = tuple(_sixteen_bits(linear_to_srgb(_share(plane))) for plane in picture.planes)
    alpha = None if picture.alpha is None else _sixteen_bits(_share(picture.alpha))
    return Picture(planes, PixelFormat(picture.format.family, 16), alpha)


def to_linear(samples: np.ndarray, *, log: bool) -> np.ndarray:
    """Rows, columns and channels of 8 or 16 bits as floats that are wide enough to tell all their values apart."""
    shares = np.linspace(0, 1, np.iinfo(samples.dtype).max + 1)
    if log:
        light = cineon_to_linear(shares)
    else:
        light = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
    floats = light.astype(np.float16 if samples.dtype == np.uint8 else np.float32)[samples]
    if samples.shape[2] % 2 == 0:
        floats[..., -1] = shares[samples[..., -1]]
    return floats


def cineon_to_linear(shares: np.ndarray) -> np.ndarray:
    """The light of log samples, given as shares of their range."""
    black = 10 ** ((_BLACK - _WHITE) / _DECADE)
    return (10 ** ((shares * 1023 - _WHITE) / _DECADE) - black) / (1 - black)


def _share(plane: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(plane.astype(np.float32)).clip(0, 1)


def linear_to_srgb(light: np.ndarray) -> np.ndarray:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _sixteen_bits(shares: np.ndarray) -> np.ndarray:
    return np.rint(shares * 65535).astype(np.uint16)
