"""Pictures of any format as the 8-bit RGB that a screen shows."""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import level_size
from reelmend_stages.media.colour.conversion import rgb_matrix
from reelmend_stages.media.colour.transfer import cineon_to_linear, linear_to_srgb
from reelmend_stages.media.origin import VIDEO_RANGE, ColourTags

_VIDEO_BLACK, _VIDEO_LUMA_SPAN = 16, 219  # levels
_SHOULDER = 0.6  # linear light; brighter light is squeezed and not clipped, so that damage in highlights still shows


def to_screen(picture: Picture, look: ColourTags, box: Box | None = None) -> np.ndarray:
    """The picture, or a box of it, as (rows, columns, 3) bytes of red, green and blue. It is not turned upright."""
    box = box or Box.whole(picture.shape)
    if picture.format.family == "yuv":
        return _from_yuv(picture, look, box)
    table = _tone_table(picture.format, look.range == VIDEO_RANGE)
    planes = [table.take(_table_index(plane[box.slices]), mode="clip") for plane in picture.planes]
    return cv2.merge(planes * (3 // len(planes)))


def _from_yuv(picture: Picture, look: ColourTags, box: Box) -> np.ndarray:
    rows, columns = picture.format.subsampling
    down, (first, skip) = np.arange(box.top, box.bottom), divmod(box.left, columns)
    # Rows of interlaced 4:2:0 chroma alternate between the fields.
    down = down // 4 * 2 + down % 2 if look.interlaced and rows == 2 else down // rows
    planes = [picture.planes[0][box.slices]]
    for plane in picture.planes[1:]:
        part = plane[:, first : -(-box.right // columns)]
        wide = cv2.merge([part] * columns).reshape(len(part), -1)  # each sample repeated
        planes.append(wide[:, skip : skip + box.shape[1]].take(down, axis=0, mode="clip"))
    colours = cv2.transform(cv2.merge(planes), rgb_matrix(picture.format, picture.shape, look))  # which stops at 0
    return colours if colours.dtype == np.uint8 else cv2.convertScaleAbs(colours)


@cache
def _tone_table(pixel_format: PixelFormat, video_range: bool) -> np.ndarray:
    """The byte for each sample of grey or RGB; for floats, for each half float by its bits."""
    if pixel_format.is_float:
        shades = _tone(np.arange(1 << 16, dtype=np.uint16).view(np.float16))
    else:
        samples = np.arange(pixel_format.peak + 1)
        shades = samples / pixel_format.peak
        if pixel_format.log:
            shades = _tone(cineon_to_linear(shades))
        elif video_range:
            shades = (samples / level_size(pixel_format) - _VIDEO_BLACK) / _VIDEO_LUMA_SPAN
    return np.rint(shades.clip(0, 1) * 255).astype(np.uint8)


def _tone(light: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        light = np.nan_to_num(light).astype(np.float64).clip(0)
    over = np.maximum(light - _SHOULDER, 0)
    return linear_to_srgb(np.minimum(light, _SHOULDER) + over / (1 + over / (1 - _SHOULDER)))


def _table_index(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind != "f":
        return samples
    with np.errstate(over="ignore", invalid="ignore"):
        return samples.astype(np.float16).view(np.uint16)
