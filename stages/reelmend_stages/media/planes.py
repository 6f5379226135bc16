"""FFmpeg's pixel formats as pictures, and back. Samples are only moved, never converted."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from reelmend import InputError, Picture, PixelFormat

_SUBSAMPLING = {"444": (1, 1), "422": (1, 2), "420": (2, 2), "440": (2, 1), "411": (1, 4), "410": (4, 4)}
_SEMI_PLANAR = {"nv12": "420uv", "nv21": "420vu", "nv16": "422uv", "nv24": "444uv", "nv42": "444vu"}
_CHANNELS = {"grey": "y", "yuv": "yuv", "rgb": "rgb"}


class UnsupportedPixelsError(Exception):
    """A pixel format that a picture cannot hold exactly."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"its pixel format, {name}, is not supported. Convert it to grey, YUV or RGB integers of 8 to 16 bits"
        )


class _Layout(NamedTuple):
    format: PixelFormat
    planes: list[str]
    """The channels that take turns along a row of each plane, such as ["y", "uv"]."""
    big_endian: bool = False
    shift: int = 0
    """Unused bits below each sample."""


@cache
def layout_of(name: str) -> _Layout:
    stem, big = re.sub("[lb]e$", "", name), name.endswith("be")
    if match := re.fullmatch(r"(gray|ya)(8|9|1\d|)", stem):
        return _Layout(PixelFormat("grey", int(match[2] or 8)), ["y" if match[1] == "gray" else "ya"], big)
    if match := re.fullmatch(r"yuvj?(a?)(4\d\d)p(9|1\d|)", stem):
        return _Layout(PixelFormat("yuv", int(match[3] or 8), _SUBSAMPLING[match[2]]), list("yuv" + match[1]), big)
    if match := re.fullmatch(r"gbr(a?)p(9|1\d|)", stem):
        return _Layout(PixelFormat("rgb", int(match[2] or 8)), list("gbr" + match[1]), big)
    if match := re.fullmatch(r"([a0]?(?:rgb|bgr)[a0]?)(24|48|64|)", stem):
        return _Layout(PixelFormat("rgb", 16 if match[2] in ("48", "64") else 8), [match[1]], big)
    if match := re.fullmatch(r"([yuv]{4})422", stem):
        return _Layout(PixelFormat("yuv", 8, (1, 2)), [match[1]])
    if kind := _SEMI_PLANAR.get(stem):
        return _Layout(PixelFormat("yuv", 8, _SUBSAMPLING[kind[:3]]), ["y", kind[3:]])
    if match := re.fullmatch(r"p([024])(1[026])", stem):
        subsampling, depth = {"0": (2, 2), "2": (1, 2), "4": (1, 1)}[match[1]], int(match[2])
        return _Layout(PixelFormat("yuv", depth, subsampling), ["y", "uv"], big, 16 - depth)
    raise UnsupportedPixelsError(name)


def planar_name(pixel_format: PixelFormat, *, alpha: bool = False) -> str:
    """FFmpeg's name for these samples in planes. It has no such format for some combinations."""
    depth, a = f"{pixel_format.depth}le" if pixel_format.depth > 8 else "", "a" if alpha else ""
    if pixel_format.family == "grey":
        return f"ya{depth or 8}" if alpha else f"gray{depth}"
    if pixel_format.family == "rgb":
        return f"gbr{a}p{depth}"
    ratio = next(ratio for ratio, cell in _SUBSAMPLING.items() if cell == pixel_format.subsampling)
    return f"yuv{a}{ratio}p{depth}"


def unpack(frame: av.VideoFrame) -> Picture:
    """The frame's samples in contiguous planes, which share its memory where they can."""
    name = frame.format.name
    if name == "pal8":
        return _unpack_palette(frame)
    if name in ("monob", "monow"):
        bits = np.unpackbits(_rows(frame, 0), axis=1, count=frame.width)
        return Picture(((bits ^ (name == "monow")) * np.uint8(255),), PixelFormat("grey"))
    layout = layout_of(name)
    dtype = layout.format.dtype  # the last view drops the stated byte order, which OpenImageIO refuses
    planes = [np.ascontiguousarray(view, dtype).view(dtype) for view in _channels(frame, layout)]
    if layout.shift:
        planes = [plane >> layout.shift for plane in planes]
    colours = len(_CHANNELS[layout.format.family])
    return Picture(tuple(planes[:colours]), layout.format, planes[colours] if len(planes) > colours else None)


def unpack_from(path: Path, frame: av.VideoFrame) -> Picture:
    """`unpack`, naming the file when its pixel format is refused."""
    try:
        return unpack(frame)
    except UnsupportedPixelsError as error:
        raise InputError(f"Cannot read {path}: {error}.") from None


def pack(picture: Picture, name: str) -> av.VideoFrame:
    """The picture as a frame of the named pixel format, which must have the picture's depth and subsampling."""
    height, width = picture.shape
    frame, layout = av.VideoFrame(width, height, name), layout_of(name)
    if layout.format != picture.format:
        raise ValueError(f"{name} does not hold {picture.format}")
    alpha = picture.format.peak if picture.alpha is None else picture.alpha
    for view, samples in zip(_channels(frame, layout), [*picture.planes, alpha], strict=False):
        view[...] = samples << layout.shift if layout.shift else samples
    return frame


def _as_array(plane: Any, dtype: type) -> np.ndarray:
    return np.frombuffer(plane, dtype)  # PyAV's type stubs do not say that a plane is a buffer


def _rows(frame: av.VideoFrame, index: int) -> np.ndarray:
    """A plane's bytes with their padding, top row first."""
    plane = frame.planes[index]
    rows = _as_array(plane, np.uint8).reshape(plane.height, -1)
    return rows[::-1] if plane.line_size < 0 else rows


def _channels(frame: av.VideoFrame, layout: _Layout) -> list[np.ndarray]:
    """A view of each channel, in a picture's order, with alpha last."""
    dtype = layout.format.dtype.newbyteorder(">" if layout.big_endian else "<")
    shapes = layout.format.plane_shapes(frame.height, frame.width)
    views = []
    for channel, (_, columns) in zip(_CHANNELS[layout.format.family] + "a", [*shapes, shapes[0]], strict=True):
        for index, turns in enumerate(layout.planes):
            if channel in turns:
                samples = _rows(frame, index).view(dtype)
                views.append(samples[:, turns.index(channel) :: len(turns) // turns.count(channel)][:, :columns])
    return views


def _unpack_palette(frame: av.VideoFrame) -> Picture:
    palette = _as_array(frame.planes[1], np.uint32)
    entries = _rows(frame, 0)[:, : frame.width]
    red, green, blue, alpha = ((palette >> shift).astype(np.uint8)[entries] for shift in (16, 8, 0, 24))
    return Picture((red, green, blue), PixelFormat("rgb"), alpha if alpha.min() < 255 else None)
