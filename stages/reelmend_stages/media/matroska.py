"""Add to a Matroska header what PyAV has no way to pass to the muxer: aspect ratio, and the priming of sound.

A track's name is padded before muxing. Afterwards the padding is exchanged for the new elements, so nothing moves.
The file must have been muxed without CRC elements.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

from av.stream import Stream

_SEGMENT, _TRACKS, _TRACK, _VIDEO, _NAME, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x536E, 0xEC
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT, _CODEC_DELAY = 0x54B0, 0x54BA, 0x54B2, 0x56AA
_AS_RATIO = 3
_PADDING = 64


class _Element(NamedTuple):
    kind: int
    start: int
    body: range


def make_room(stream: Stream) -> None:
    """Call before the header is written, for each track that one of the other functions is to change."""
    stream.metadata["title"] = stream.metadata.get("title", "") + " " * _PADDING


def write_aspect(path: Path, track: int, display: Fraction) -> None:
    """Set the picture's width over its height, as shown."""
    sizes = {_DISPLAY_WIDTH: display.numerator, _DISPLAY_HEIGHT: display.denominator, _DISPLAY_UNIT: _AS_RATIO}
    _amend(path, track, {}, sizes)


def write_priming(path: Path, track: int, seconds: Fraction) -> None:
    """Have players drop this much from the start of the sound, and play the rest that much earlier."""
    _amend(path, track, {_CODEC_DELAY: round(seconds * 10**9)}, {})


def _amend(path: Path, track: int, values: Mapping[int, int], video_values: Mapping[int, int]) -> None:
    with path.open("r+b") as file:
        entry = range(path.stat().st_size)
        for kind in (_SEGMENT, _TRACKS):
            entry = next(element.body for element in _children(file, entry) if element.kind == kind)
        entry = [element.body for element in _children(file, entry) if element.kind == _TRACK][track]
        rewritten = _rewrite(file, entry, values, video_values)
        file.seek(entry.start)
        file.write(rewritten + _encode(_VOID, bytes(len(entry) - len(rewritten) - len(_encode(_VOID, b"")))))


def _rewrite(file: BinaryIO, parent: range, values: Mapping[int, int], video_values: Mapping[int, int]) -> bytes:
    rewritten = b""
    for element in _children(file, parent):
        if element.kind == _NAME:
            name = _read(file, element.body)[:-_PADDING]
            rewritten += _encode(_NAME, name) if name else b""
        elif element.kind == _VIDEO:
            rewritten += _encode(_VIDEO, _rewrite(file, element.body, video_values, {}))
        elif element.kind not in values:
            rewritten += _read(file, range(element.start, element.body.stop))
    return rewritten + b"".join(_encode(kind, value.to_bytes(6)) for kind, value in values.items())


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
