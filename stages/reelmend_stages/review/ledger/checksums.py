"""A frame's bytes as FFmpeg hashes them, and `framemd5` files."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.media.planes import UnsupportedPixelsError, layout_of, planar_name
from reelmend_stages.review.ledger.header import Layout

_FLOATS = re.compile(r"(gray|ya|gbra?p|rgba?)f(16|32)([lb]e)")


def own_pixels(pixel_format: PixelFormat, *, alpha: bool) -> str:
    """The name to hash by when FFmpeg has no format that holds a file's samples as they are."""
    name = planar_name(pixel_format, alpha=alpha)
    return re.sub(r"(16|32)le$", r"f\1le", name) if pixel_format.is_float else name


def holds(pixels: str, pixel_format: PixelFormat) -> bool:
    """Whether FFmpeg's pixel format has just these samples."""
    try:
        return _arrangement(pixels)[0] == replace(pixel_format, log=False)
    except UnsupportedPixelsError:
        return False


def raw_frame(picture: Picture, pixels: str) -> list[np.ndarray]:
    """The picture in one of FFmpeg's pixel formats, without padding. Planes that are right already are not copied."""
    _, planes, big_endian, shift = _arrangement(pixels)
    channels = dict(zip("rgb" if picture.format.family == "rgb" else "yuv", picture.planes, strict=False))
    if any("a" in turns for turns in planes):
        channels["a"] = np.full_like(picture.planes[0], picture.format.peak) if picture.alpha is None else picture.alpha
    dtype = picture.format.dtype.newbyteorder(">" if big_endian else "<")
    arrays = [channels[turns] if len(turns) == 1 else _interleaved(channels, turns) for turns in planes]
    return [np.ascontiguousarray(array << shift if shift else array, dtype) for array in arrays]


def frame_md5(picture: Picture, pixels: str) -> str:
    """What FFmpeg's `framemd5` gives for the picture in this pixel format."""
    digest = hashlib.md5(usedforsecurity=False)
    for part in raw_frame(picture, pixels):
        digest.update(part.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def write_framemd5(path: Path, clip: Layout, pixels: str, aspect: Fraction, start: int, sums: Iterable[str]) -> None:
    """FFmpeg's version 2, with a steady clock that counts frames from `start`."""
    blank = tuple(np.zeros(shape, clip.format.dtype) for shape in clip.format.plane_shapes(*clip.shape))
    size = sum(part.nbytes for part in raw_frame(Picture(blank, clip.format), pixels))
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            f"#format: frame checksums\n#version: 2\n#hash: MD5\n#software: reelmend\n"
            f"#tb 0: {clip.rate.denominator}/{clip.rate.numerator}\n#media_type 0: video\n#codec_id 0: rawvideo\n"
            f"#dimensions 0: {clip.width}x{clip.height}\n#sar 0: {aspect.numerator}/{aspect.denominator}\n"
            "#stream#, dts,        pts, duration,     size, hash\n"
        )
        file.writelines(f"0, {n:10}, {n:10}, {1:8}, {size:8}, {digest}\n" for n, digest in enumerate(sums, start))


def _arrangement(pixels: str) -> tuple[PixelFormat, list[str], bool, int]:
    """The samples, the channels that take turns in each plane, whether big-endian, and the unused low bits."""
    if not (match := _FLOATS.fullmatch(pixels)):
        return layout_of(pixels)
    stem, is_grey = match[1].replace("gray", "y"), match[1] in ("gray", "ya")
    samples = PixelFormat("grey" if is_grey else "rgb", int(match[2]), is_float=True)
    return samples, list(stem[:-1]) if stem.endswith("p") else [stem], match[3] == "be", 0


def _interleaved(channels: dict[str, np.ndarray], turns: str) -> np.ndarray:
    sparsest = min((channels[name] for name in turns if name in channels), key=np.size)
    rows = np.zeros((sparsest.shape[0], sparsest.shape[1] * len(turns)), sparsest.dtype)
    for name in channels.keys() & set(turns):
        rows[:, turns.index(name) :: len(turns) // turns.count(name)][:, : channels[name].shape[1]] = channels[name]
    return rows
