"""Add to a Matroska header what PyAV has no way to pass to the muxer: aspect, HDR data, and sound's priming.

A track's name is padded before muxing. Afterwards the padding is exchanged for the new elements, so nothing moves.
The file must have been muxed without CRC elements.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from av.stream import Stream

from reelmend_stages.media.colour.hdr import Hdr

_SEGMENT, _TRACKS, _TRACK, _VIDEO, _NAME, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x536E, 0xEC
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT, _CODEC_DELAY = 0x54B0, 0x54BA, 0x54B2, 0x56AA
_COLOUR, _MASTERING, _LIGHT_LEVELS = 0x55B0, 0x55D0, (0x55BC, 0x55BD)
_CHROMATICITIES, _LUMINANCE = range(0x55D1, 0x55D9), (0x55DA, 0x55D9)
_AS_RATIO = 3
_PADDING = 256

_Values = Mapping[int, Any]
"""New elements by kind: each an integer, a float, or the new elements inside it."""


class _Element(NamedTuple):
    kind: int
    start: int
    body: range


def make_room(stream: Stream) -> None:
    """Call before the header is written, for each track that one of the other functions is to change."""
    stream.metadata["title"] = stream.metadata.get("title", "") + " " * _PADDING


def write_display(path: Path, track: int, aspect: Fraction, hdr: Hdr) -> None:
    """Set the picture's width over its height as shown, unless that is 0, and its HDR data."""
    sizes = {_DISPLAY_WIDTH: aspect.numerator, _DISPLAY_HEIGHT: aspect.denominator, _DISPLAY_UNIT: _AS_RATIO}
    display = [*zip(_CHROMATICITIES, hdr.chromaticities, strict=False), *zip(_LUMINANCE, hdr.luminance, strict=False)]
    colour = {**dict(zip(_LIGHT_LEVELS, hdr.light_levels, strict=False)), _MASTERING: dict(display)}
    _amend(path, track, {_VIDEO: {**(sizes if aspect else {}), _COLOUR: colour}})


def write_priming(path: Path, track: int, seconds: Fraction) -> None:
    """Have players drop this much from the start of the sound, and play the rest that much earlier."""
    _amend(path, track, {_CODEC_DELAY: round(seconds * 10**9)})


def _amend(path: Path, track: int, values: _Values) -> None:
    with path.open("r+b") as file:
        entry = range(path.stat().st_size)
        for kind in (_SEGMENT, _TRACKS):
            entry = next(element.body for element in _children(file, entry) if element.kind == kind)
        entry = [element.body for element in _children(file, entry) if element.kind == _TRACK][track]
        rewritten = _rewrite(file, entry, values)
        file.seek(entry.start)
        file.write(rewritten + _encode(_VOID, bytes(len(entry) - len(rewritten) - len(_encode(_VOID, b"")))))


def _rewrite(file: BinaryIO, parent: range, values: _Values) -> bytes:
    rewritten, replaced = b"", {}
    for element in _children(file, parent):
        if element.kind == _NAME:
            name = _read(file, element.body)[:-_PADDING]
            rewritten += _encode(_NAME, name) if name else b""
        elif element.kind in values:
            replaced[element.kind] = element.body
        else:
            rewritten += _read(file, range(element.start, element.body.stop))
    for kind, value in values.items():
        if isinstance(value, Mapping):
            body = _rewrite(file, replaced.get(kind, range(0)), value)
        else:
            body = struct.pack(">d", value) if isinstance(value, float) else value.to_bytes(6)
        rewritten += _encode(kind, body) if body else b""
    return rewritten


def _children(file: BinaryIO, parent: range) -> Iterator[_Element]:
    start = parent.start
    while start < parent.stop:
        file.seek(start)
        kind, size = _number(file), _number(file)
        size -= 1 << (size.bit_length() - 1)  # a size leaves out the bit that marks its width
        body = range(file.tell(), file.tell() + size)
        yield _Element(kind, start, body)
        start = body.stop


def _number(file: BinaryIO) -> int:
    """An EBML number, whose leading zeros count the bytes that follow the first."""
    first = file.read(1)
    return int.from_bytes(first + file.read(8 - first[0].bit_length()))


def _read(file: BinaryIO, part: range) -> bytes:
    file.seek(part.start)
    return file.read(len(part))


def _encode(kind: int, body: bytes) -> bytes:
    return kind.to_bytes(-(-kind.bit_length() // 8)) + (1 << 28 | len(body)).to_bytes(4) + body
