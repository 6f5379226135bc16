"""Code 8-bit FFV1 frames to the same bytes as FFmpeg does, in a fraction of its time.

FFmpeg always does the first frames. `Slicing.learn` codes one of those again, and only if every byte agrees does it
take over, with the slice headers that FFmpeg wrote. Any other kind of FFV1 stays with FFmpeg.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import av
import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.media.planes import layout_of, unpack
from reelmend_stages.media.video.rice import LANES, WIDEST, Slice, decode_slices, encode_slices

GRIDS = [(down, across) for down in range(1, 12) for across in range(down, 2 * down + 1)]
"""The rows and columns of slices that FFmpeg knows, in the order in which it tries them."""
BATCH = 4
"""Frames to code at once. There are seldom fewer than 4 slices in each, so they fill the lanes."""
_FOOTER = 8  # bytes: three for the slice's size, one that is 0 unless it is damaged, and the CRC
_LONGEST_HEADER = 32
_MIRRORED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")


def is_telling(frame: av.VideoFrame, packet: av.Packet) -> bool:
    """Whether to learn from this frame. A flat one, at under a bit a pixel, could look the same in other codes."""
    if not re.fullmatch(r"gray|yuv4\d\dp", frame.format.name) or frame.width >= WIDEST:
        return False
    rows, columns = layout_of(frame.format.name).format.subsampling
    is_covered = frame.height % rows == frame.width % columns == 0  # or slices may miss the last of the chroma
    return is_covered and 8 * packet.size > frame.width * frame.height


@dataclass(frozen=True)
class Slicing:
    """How the frames of one stream are cut into slices."""

    shape: tuple[int, int]
    format: PixelFormat
    grid: tuple[int, int]
    headers: Sequence[bytes]

    @classmethod
    def learn(cls, frame: av.VideoFrame, packet: av.Packet) -> Slicing | None:
        """From a frame and its packet, unless that is not what `encode` would make of it."""
        given, picture, headers = _split(packet), unpack(frame), []
        if not (grid := next((grid for grid in GRIDS if grid[0] * grid[1] == len(given)), None)):
            return None
        for theirs, ours in zip(given, _encoded(_slices(picture.planes, picture.format, grid)), strict=True):
            header = len(theirs) - len(ours)
            if not 0 < header <= _LONGEST_HEADER or not np.array_equal(theirs[header:], ours):
                return None
            headers.append(theirs[:header].tobytes())
        return cls(picture.shape, picture.format, grid, headers)

    def encode(self, frames: Sequence[av.VideoFrame]) -> list[av.Packet]:
        slices = [one for frame in frames for one in _slices(unpack(frame).planes, self.format, self.grid)]
        coded, packets = iter(_encoded(slices)), []
        for frame in frames:
            packet = av.Packet(b"".join(_framed(header, next(coded)) for header in self.headers))
            packet.pts = packet.dts = frame.pts
            packet.duration, packet.is_keyframe = 1, True
            if frame.time_base:
                packet.time_base = frame.time_base
            packets.append(packet)
        return packets

    def decode(self, packets: Sequence[av.Packet]) -> list[Picture] | None:
        """None unless all are sound, and are sliced and coded like the one that was learnt from."""
        coded = []
        for given in map(_split, packets):
            if len(given) != len(self.headers):
                return None
            for data, header in zip(given, self.headers, strict=True):
                if data[: len(header)].tobytes() != header:
                    return None
                coded.append(data[len(header) :])
        frames = [tuple(np.empty(shape, np.uint8) for shape in self.format.plane_shapes(*self.shape)) for _ in packets]
        slices = [one for planes in frames for one in _slices(planes, self.format, self.grid)]
        is_exact = all(
            decode_slices(coded[at : at + LANES], slices[at : at + LANES]) for at in range(0, len(coded), LANES)
        )
        return [Picture(planes, self.format) for planes in frames] if is_exact else None


def _encoded(slices: Sequence[Slice]) -> list[np.ndarray]:
    return [data for at in range(0, len(slices), LANES) for data in encode_slices(slices[at : at + LANES])]


def _slices(planes: Sequence[np.ndarray], pixel_format: PixelFormat, grid: tuple[int, int]) -> list[Slice]:
    """Views of the planes."""
    (rows, columns), (luma, *chroma) = pixel_format.subsampling, planes
    slices: list[Slice] = []
    for row, column in np.ndindex(grid):
        top, bottom = (luma.shape[0] * edge // grid[0] for edge in (row, row + 1))
        left, right = (luma.shape[1] * edge // grid[1] for edge in (column, column + 1))
        y, x = top // rows, left // columns
        part = np.s_[y : y - (top - bottom) // rows, x : x - (left - right) // columns]
        slices.append([luma[top:bottom, left:right], *(plane[part] for plane in chroma)])
    return slices


def _framed(header: bytes, samples: np.ndarray) -> bytes:
    data = b"".join([header, samples.data, (len(header) + len(samples)).to_bytes(3), bytes(1)])
    return data + _checksum(np.frombuffer(data, np.uint8))


def _split(packet: av.Packet) -> list[np.ndarray]:
    """Each slice without its footer. There are none if any is damaged, or has no CRC."""
    data, slices = np.frombuffer(memoryview(packet), np.uint8), []
    while len(data):
        footer = data[-_FOOTER:].tobytes()
        start = len(data) - _FOOTER - int.from_bytes(footer[:3])
        if start < 0 or footer[3] or _checksum(data[start:-4]) != footer[4:]:
            return []
        slices.append(data[start:-_FOOTER])
        data = data[:start]
    return slices[::-1]


def _checksum(data: np.ndarray) -> bytes:
    """FFV1's CRC is zlib's with the bits of each byte in the other order, and none inverted."""
    mirrored = zlib.crc32(cv2.LUT(data[None], _MIRRORED).data, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return _MIRRORED[list(mirrored.to_bytes(4, "little"))].tobytes()
