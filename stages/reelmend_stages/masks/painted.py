"""What a picture means as a mask, however it was painted and saved."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from reelmend import InputError
from reelmend_stages.media.planes import unpack_from
from reelmend_stages.media.stills import decode_still

_MAX_LABEL = 15
"""A picture no brighter than this holds object numbers, as 0/1 masks do. Video black is 16."""
_DARKEST_MARK = 32
"""Levels. Anything darker is a background that is not quite black, or JPEG noise."""
_FAINTEST_COLOUR = 64
"""Levels between a pixel's channels: the dimmest colour in the palette of DAVIS and Pascal VOC."""


def read_mask(path: Path) -> np.ndarray:
    """The pixels that a picture marks, at the picture's own size."""
    frame = decode_still(path)
    lossy = frame.format.name.startswith("yuv")
    picture = unpack_from(path, frame.reformat(format="gbrp", threads=1) if lossy else frame)
    marked = marked_pixels(picture.planes, labels=not lossy)
    if picture.alpha is None:
        return marked
    opaque = picture.alpha > picture.format.peak // 2
    if opaque.any() and not opaque.all() and not (marked & opaque).any():
        raise InputError(f"{path} is black paint on a transparent ground. Paint the damage white.")
    return marked & opaque


def marked_pixels(planes: tuple[np.ndarray, ...], *, labels: bool = True) -> np.ndarray:
    """Whatever is coloured, or over half as bright as the brightest pixel. With `labels`, small numbers count too."""
    brightness = np.maximum.reduce(planes)
    brightest = int(brightness.max())
    if labels and brightest <= _MAX_LABEL:
        return brightness > 0
    level = 256 if brightest > 255 else 1  # 16-bit files often hold 0 and 255
    marked = brightness >= max((brightest + 1) // 2, _DARKEST_MARK * level)
    if len(planes) > 1:
        marked |= brightness - np.minimum.reduce(planes) >= _FAINTEST_COLOUR * level
    return marked


def same_proportions(this: tuple[int, int], that: tuple[int, int]) -> bool:
    """Whether one size is the other scaled, give or take a pixel of rounding in the smaller."""
    (rows, columns), (more_rows, more_columns) = sorted([this, that])
    return abs(rows * more_columns - columns * more_rows) <= max(more_rows, more_columns)


def scale_mask(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Resize so that every pixel that a mark touches is marked: a hairline survives any reduction."""
    if pixels.shape == shape:
        return pixels
    return cv2.resize(pixels.astype(np.float32), shape[::-1], interpolation=cv2.INTER_AREA) > 1e-3
