"""Turn any picture into the YUV that a lossy codec takes, so that it is shown in the same colours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from av.video.reformatter import Interpolation

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.levels import level_size
from reelmend_stages.media.origin import BT709_MATRIX, FULL_RANGE, UNSPECIFIED, VIDEO_RANGE, ColourTags
from reelmend_stages.media.planes import pack, planar_name, unpack

_RGB_MATRIX = 0
# The shares of red and blue in luma, by H.273's code for the matrix.
_BT601, _BT709, _BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)
_MATRICES = {1: _BT709, 4: (0.30, 0.11), 5: _BT601, 6: _BT601, 7: (0.212, 0.087), 9: _BT2020, 10: _BT2020}
_HD_ROWS, _HD_COLUMNS = 577, 1280  # from either, players take untagged YUV for BT.709
_VIDEO_BLACK, _VIDEO_LUMA_SPAN, _VIDEO_CHROMA_SPAN = 16, 219, 224  # levels
_RED, _BLUE = _BT709
_CHROMA_SPAN = _VIDEO_CHROMA_SPAN / _VIDEO_LUMA_SPAN
_EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND


def yuv_tags(tags: ColourTags, given: PixelFormat, wanted: PixelFormat) -> ColourTags:
    """The tags that hold once the samples are converted. RGB becomes BT.709 in video range."""
    if given.subsampling != wanted.subsampling:
        tags = replace(tags, chroma_siting="unspecified")
    if given.family == "rgb":
        return replace(tags, range=VIDEO_RANGE, matrix=BT709_MATRIX)
    if given.family == "grey":  # untagged grey is full range by custom, and untagged YUV is not
        tags = replace(tags, range=tags.range or FULL_RANGE)
    return replace(tags, matrix=UNSPECIFIED) if tags.matrix == _RGB_MATRIX else tags


def rgb_matrix(pixel_format: PixelFormat, shape: tuple[int, int], look: ColourTags) -> np.ndarray:
    """From Y, U, V and 1 to red, green and blue of 0 to 255."""
    height, width = shape
    red, blue = _MATRICES.get(look.matrix, _BT709 if height >= _HD_ROWS or width >= _HD_COLUMNS else _BT601)
    green, level = 1 - red - blue, level_size(pixel_format)
    if look.range == FULL_RANGE:
        black, spans = 0, np.full(3, pixel_format.peak)
    else:
        black, spans = _VIDEO_BLACK, level * np.array([_VIDEO_LUMA_SPAN, _VIDEO_CHROMA_SPAN, _VIDEO_CHROMA_SPAN])
    u, v = 2 * (1 - blue), 2 * (1 - red)
    gains = np.array([[1, 0, v], [1, -u * blue / green, -v * red / green], [1, u, 0]]) * 255 / spans
    return np.column_stack([gains, -gains @ (level * np.array([black, 128, 128]))])


def to_yuv(
    picture: Picture, wanted: PixelFormat, shape: tuple[int, int], tags: ColourTags, *, full_range: bool
) -> Picture:
    """The picture, which has these `tags`, converted and grown to `shape` by repeating its edge. Alpha is left out."""
    if picture.format.family == "rgb" and tags.range == VIDEO_RANGE:
        picture, tags = _video_rgb_as_yuv(picture), replace(tags, matrix=BT709_MATRIX)
    ranges = yuv_tags(tags, picture.format, wanted).range or VIDEO_RANGE, FULL_RANGE if full_range else VIDEO_RANGE
    picture = _coloured(picture, wanted.subsampling)
    if not tags.interlaced or picture.format.subsampling[0] == wanted.subsampling[0]:
        return _converted(_padded(picture, shape), wanted, *ranges)
    # Resampled as a whole frame, chroma would mix two moments.
    whole = _padded(picture, (shape[0] + -shape[0] % (2 * max(2, picture.format.subsampling[0])), shape[1]))
    fields = (Picture(tuple(plane[first::2] for plane in whole.planes), whole.format) for first in (0, 1))
    top, bottom = (_converted(field, wanted, *ranges).planes for field in fields)
    woven = zip(top, bottom, wanted.plane_shapes(*shape), strict=True)
    return Picture(tuple(np.stack(pair, 1).reshape(-1, size[1])[: size[0]] for *pair, size in woven), wanted)


def _converted(picture: Picture, wanted: PixelFormat, given_range: int, wanted_range: int) -> Picture:
    frame, name = pack(picture, planar_name(picture.format)), planar_name(wanted)
    if picture.format.family == "rgb":
        matrix = "ITU709"
    else:
        frame.color_range, matrix = given_range, None
    return unpack(
        frame.reformat(
            format=name, dst_colorspace=matrix, dst_color_range=wanted_range, interpolation=_EXACT, threads=1
        )
    )


def _video_rgb_as_yuv(picture: Picture) -> Picture:
    """FFmpeg takes all RGB for full range. Luma keeps the levels as they are, and so what lies beyond them."""
    red, green, blue = (plane * np.float32(1 << 16 - picture.format.depth) for plane in picture.planes)
    luma = _RED * red + (1 - _RED - _BLUE) * green + _BLUE * blue
    u, v = (_CHROMA_SPAN / (2 - 2 * share) * (plane - luma) + 32768 for plane, share in ((blue, _BLUE), (red, _RED)))
    planes = tuple(np.rint(plane).clip(0, 65535).astype(np.uint16) for plane in (luma, u, v))
    return Picture(planes, PixelFormat("yuv", 16))


def to_full_range(samples: np.ndarray) -> np.ndarray:
    """Rows, columns and channels of 8 or 16 bits at video levels, stretched from black to white. Alpha stays."""
    peak, colours = np.iinfo(samples.dtype).max, 3 if samples.shape[2] > 2 else 1
    levels = (np.arange(peak + 1) * 256 / (peak + 1) - 16) / 219
    full = samples.copy()
    full[..., :colours] = np.rint(levels.clip(0, 1) * peak).astype(samples.dtype)[samples[..., :colours]]
    return full


def _coloured(picture: Picture, subsampling: tuple[int, int]) -> Picture:
    """Grey with neutral chroma. FFmpeg would take it for full range whatever its tag."""
    if picture.format.family != "grey":
        return picture
    yuv = PixelFormat("yuv", picture.format.depth, subsampling)
    neutral = np.full(yuv.plane_shapes(*picture.shape)[1], 1 << (yuv.depth - 1), yuv.dtype)
    return Picture((picture.planes[0], neutral, neutral), yuv)


def _padded(picture: Picture, shape: tuple[int, int]) -> Picture:
    if shape == picture.shape:
        return picture
    planes = tuple(
        np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
        for plane, (rows, columns) in zip(picture.planes, picture.format.plane_shapes(*shape), strict=True)
    )
    return Picture(planes, picture.format)
