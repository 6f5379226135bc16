"""Give a Matroska file its pixel aspect ratio, which PyAV has no way to pass to the muxer.

The track's name is padded before muxing. Afterwards the padding is exchanged for the display size, so nothing moves.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av

_SEGMENT, _TRACKS, _TRACK, _VIDEO, _NAME, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x536E, 0xEC
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_AS_RATIO = 3
_PADDING = 64


class _Element(NamedTuple):
    kind: int
    start: int
    body: range


def make_room(stream: av.VideoStream) -> None:
    stream.metadata["title"] = stream.metadata.get("title", "") + " " * _PADDING


def write_aspect(path: Path, display_aspect: Fraction) -> None:
    """Set the shape of the first track's picture, in a file muxed after `make_room` and without CRC elements."""
    display = {
        _DISPLAY_WIDTH: display_aspect.numerator,
        _DISPLAY_HEIGHT: display_aspect.denominator,
        _DISPLAY_UNIT: _AS_RATIO,
    }
    with path.open("r+b") as file:
        track = range(path.stat().st_size)
        for kind in (_SEGMENT, _TRACKS, _TRACK):
            track = next(element.body for element in _children(file, track) if element.kind == kind)
        rewritten = b""
        for element in _children(file, track):
            if element.kind == _NAME:
                name = _read(file, element.body)[:-_PADDING]
                rewritten += _encode(_NAME, name) if name else b""
            elif element.kind == _VIDEO:
                kept = [_whole(file, child) for child in _children(file, element.body) if child.kind not in display]
                added = [_encode(kind, value.to_bytes(5)) for kind, value in display.items()]
                rewritten += _encode(_VIDEO, b"".join(kept + added))
            else:
                rewritten += _whole(file, element)
        file.seek(track.start)
        file.write(rewritten + _encode(_VOID, bytes(len(track) - len(rewritten) - len(_encode(_VOID, b"")))))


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


def _whole(file: BinaryIO, element: _Element) -> bytes:
    return _read(file, range(element.start, element.body.stop))


def _encode(kind: int, body: bytes) -> bytes:
    return kind.to_bytes(-(-kind.bit_length() // 8)) + (1 << 28 | len(body)).to_bytes(4) + body
