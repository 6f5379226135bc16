"""Turn any picture into the YUV that a lossy codec takes, so that it is shown in the same colours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from av.video.reformatter import Interpolation

from reelmend import Picture, PixelFormat
from reelmend_stages.media.origin import BT709_MATRIX, FULL_RANGE, UNSPECIFIED, VIDEO_RANGE, ColourTags
from reelmend_stages.media.planes import pack, planar_name, unpack

_RGB_MATRIX = 0
_RED, _BLUE = 0.2126, 0.0722  # their shares of BT.709's luma
_CHROMA_SPAN = 224 / 219  # over that of luma, at video levels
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
