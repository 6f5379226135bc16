"""What PyAV has no way to pass to or from a Matroska header: aspect, aperture, HDR data, and sound's priming.

A track's name is padded before muxing. Afterwards the padding is exchanged for the new elements, so nothing moves.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from av.stream import Stream

from reelmend_stages.media.colour.hdr import Hdr
from reelmend_stages.media.formats.header import Aperture

_SEGMENT, _TRACKS, _TRACK, _VIDEO, _NAME, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x536E, 0xEC
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT, _CODEC_DELAY = 0x54B0, 0x54BA, 0x54B2, 0x56AA
_COLOUR, _MASTERING, _LIGHT_LEVELS = 0x55B0, 0x55D0, (0x55BC, 0x55BD)
_CHROMATICITIES, _LUMINANCE = range(0x55D1, 0x55D9), (0x55DA, 0x55D9)
_PIXEL_SHAPE, _CROPS = (0xBA, 0xB0), (0x54CC, 0x54BB, 0x54DD, 0x54AA)  # left, top, right and bottom
_CRC = 0xBF
_AS_RATIO = 3
_PADDING = 320

_Values = Mapping[int, Any]
"""New elements by kind: each an integer, a float, or the new elements inside it."""


class _Element(NamedTuple):
    kind: int
    start: int
    body: range


def make_room(stream: Stream) -> None:
    """Call before the header is written, for each track that one of the other functions is to change."""
    stream.metadata["title"] = stream.metadata.get("title", "") + " " * _PADDING


def read_aperture(path: Path, shape: tuple[int, int]) -> Aperture | None:
    """The crop of the first video track of this size, when it has one."""
    with path.open("rb") as file:
        for track in _children(file, _tracks(file)):
            video = _children(file, _child(file, track.body, _VIDEO) if track.kind == _TRACK else range(0))
            wanted = (element for element in video if element.kind in (*_PIXEL_SHAPE, *_CROPS))
            values = {element.kind: int.from_bytes(_read(file, element.body[:8])) for element in wanted}
            if tuple(map(values.get, _PIXEL_SHAPE)) == shape:
                return Aperture.within(shape, *(values.get(kind, 0) for kind in _CROPS))
    return None


def write_display(path: Path, track: int, aspect: Fraction, aperture: Aperture | None, hdr: Hdr) -> None:
    """Set the width over the height of what is shown, unless that is 0, the aperture, and the HDR data."""
    sizes = {_DISPLAY_WIDTH: aspect.numerator, _DISPLAY_HEIGHT: aspect.denominator, _DISPLAY_UNIT: _AS_RATIO}
    crops = dict(zip(_CROPS, aperture[1:], strict=True)) if aperture else {}
    display = [*zip(_CHROMATICITIES, hdr.chromaticities, strict=False), *zip(_LUMINANCE, hdr.luminance, strict=False)]
    colour = {**dict(zip(_LIGHT_LEVELS, hdr.light_levels, strict=False)), _MASTERING: dict(display)}
    _amend(path, track, {_VIDEO: {**crops, **(sizes if aspect else {}), _COLOUR: colour}})


def write_priming(path: Path, track: int, seconds: Fraction) -> None:
    """Have players drop this much from the start of the sound, and play the rest that much earlier."""
    _amend(path, track, {_CODEC_DELAY: round(seconds * 10**9)})


def _amend(path: Path, track: int, values: _Values) -> None:
    with path.open("r+b") as file:
        tracks = _tracks(file)
        entry = [element.body for element in _children(file, tracks) if element.kind == _TRACK][track]
        rewritten = _rewrite(file, entry, values)
        file.seek(entry.start)
        file.write(rewritten + _encode(_VOID, bytes(len(entry) - len(rewritten) - len(_encode(_VOID, b"")))))
        if crc := _child(file, tracks, _CRC):
            value = zlib.crc32(_read(file, range(crc.stop, tracks.stop)))
            file.seek(crc.start)
            file.write(value.to_bytes(4, "little"))


def _rewrite(file: BinaryIO, parent: range, values: _Values) -> bytes:
    """Elements keep their order: validators need the picture's size before they come to FFV1's own header."""
    rewritten, new = b"", dict(values)
    for element in _children(file, parent):
        if element.kind == _NAME:
            name = _read(file, element.body)[:-_PADDING]
            rewritten += _encode(_NAME, name) if name else b""
        elif element.kind in new:
            rewritten += _element(file, element.kind, new.pop(element.kind), element.body)
        else:
            rewritten += _read(file, range(element.start, element.body.stop))
    return rewritten + b"".join(_element(file, kind, value, range(0)) for kind, value in new.items())


def _element(file: BinaryIO, kind: int, value: Any, old: range) -> bytes:
    if isinstance(value, Mapping):
        body = _rewrite(file, old, value)
    else:
        body = struct.pack(">d", value) if isinstance(value, float) else value.to_bytes(6)
    return _encode(kind, body) if body else b""


def _tracks(file: BinaryIO) -> range:
    return _child(file, _child(file, range(file.seek(0, 2)), _SEGMENT), _TRACKS)


def _child(file: BinaryIO, parent: range, kind: int) -> range:
    """The body of the first element of this kind; empty if there is none."""
    return next((element.body for element in _children(file, parent) if element.kind == kind), range(0))


def _children(file: BinaryIO, parent: range) -> Iterator[_Element]:
    """Stops at bytes that are no element. One of unknown size runs to its parent's end."""
    start = parent.start
    while start < parent.stop:
        file.seek(start)
        kind, size = _number(file), _number(file)
        if not (kind and size) or file.tell() > parent.stop:
            return
        size -= 1 << (size.bit_length() - 1)  # a size leaves out the bit that marks its width
        body = range(file.tell(), min(file.tell() + size, parent.stop))
        yield _Element(kind, start, body)
        start = body.stop


def _number(file: BinaryIO) -> int:
    """An EBML number, whose leading zeros count the bytes that follow the first. 0 if there is none."""
    first = file.read(1)
    return int.from_bytes(first + file.read(8 - first[0].bit_length())) if any(first) else 0


def _read(file: BinaryIO, part: range) -> bytes:
    file.seek(part.start)
    return file.read(len(part))


def _encode(kind: int, body: bytes) -> bytes:
    return kind.to_bytes(-(-kind.bit_length() // 8)) + (1 << 28 | len(body)).to_bytes(4) + body
