"""The part of an MXF file's pictures that is shown (SMPTE ST 377-1). IMX stores 32 lines of blanking above it."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from reelmend_stages.media.formats.header import Aperture

_HEAD = 1 << 20  # bytes within which the header's descriptors lie
# The keys of the descriptors for YUV, RGB and MPEG pictures.
_DESCRIPTOR = re.compile(re.escape(bytes.fromhex("060e2b34025301010d0101010101")) + rb"[\x28\x29\x51]\x00")
_STORED_WIDTH, _SAMPLED_LEFT, _SAMPLED_TOP = 0x3203, 0x3206, 0x3207
_HEIGHT, _WIDTH, _LEFT, _TOP, _LAYOUT, _ASPECT = 0x3208, 0x3209, 0x320A, 0x320B, 0x320C, 0x320E
_COUNTED_BY_FIELD = 1, 4  # the layouts of separate fields and of segmented frames
_LARGEST_TERM = 0xFFFF  # of an aspect that every container can state


class Display(NamedTuple):
    aperture: Aperture
    aspect: Fraction
    """Of a pixel; 0 if unknown. FFmpeg's is that which gives the whole picture the shape of the part shown."""


def read_display(path: Path, shape: tuple[int, int]) -> Display | None:
    """None unless some of a picture of this size is hidden."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    for found in _DESCRIPTOR.finditer(head):
        values = dict(_fields(head, found.end()))
        if values.get(_STORED_WIDTH) == shape[1] and _HEIGHT in values and _WIDTH in values:
            return _display(values, shape)
    return None


def _display(values: dict[int, int], shape: tuple[int, int]) -> Display | None:
    fields = 2 if values.get(_LAYOUT) in _COUNTED_BY_FIELD else 1
    rows, columns = fields * values[_HEIGHT], values[_WIDTH]
    left = values.get(_SAMPLED_LEFT, 0) + values.get(_LEFT, 0)
    top = fields * (values.get(_SAMPLED_TOP, 0) + values.get(_TOP, 0))
    aperture = Aperture.within(shape, left, top, shape[1] - left - columns, shape[0] - top - rows)
    if aperture is None:
        return None
    across, down = divmod(values.get(_ASPECT, 0), 1 << 32)
    aspect = Fraction(across * rows, down * columns) if down else Fraction(0)
    return Display(aperture, aspect if max(aspect.as_integer_ratio()) <= _LARGEST_TERM else Fraction(0))


def _fields(data: bytes, at: int) -> Iterator[tuple[int, int]]:
    """The tags and numbers in the set whose length is stated here."""
    size = int.from_bytes(data[at : at + 1])
    start = at + 1 + (size & 0x7F if size & 0x80 else 0)
    stop = min(start + (int.from_bytes(data[at + 1 : start]) if size & 0x80 else size), len(data))
    while start + 4 <= stop:
        tag, length = struct.unpack_from(">HH", data, start)
        if length <= 8:
            yield tag, int.from_bytes(data[start + 4 : start + 4 + length])
        start += 4 + length
