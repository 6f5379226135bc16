"""What PyAV neither reports of a QuickTime or MP4 file nor writes to one: aperture, edits and languages."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

from av.stream import Stream

from reelmend_stages.media.formats.header import Aperture

_LANGUAGE_FROM_END = 4
"""Bytes, in a media header of either version."""
_TO_DESCRIPTIONS = b"mdia", b"minf", b"stbl", b"stsd"
_DESCRIPTIONS_HEAD, _PICTURE_FIELDS = 8, 78  # bytes before the atoms that each holds
_CLAP = struct.Struct(">4I iI iI")  # width, height and the centre's offsets, each as a fraction
_SQUARE_PIXELS = struct.pack(">I4sII", 16, b"pasp", 1, 1)
_PADDING = 8 + _CLAP.size + len(_SQUARE_PIXELS) + 8
_LONGEST_EDIT_LIST = 1 << 22  # bytes: an edit for each frame of a feature
_LONGEST_NAME = 100  # bytes; with the padding, a handler's name must fit a Pascal string


class _Atom(NamedTuple):
    kind: bytes
    start: int
    body: range


class Edit(NamedTuple):
    """In seconds."""

    start: Fraction
    stop: Fraction
    source: Fraction
    """Where in the track's samples it begins."""


def read_aperture(path: Path, track_id: int, shape: tuple[int, int]) -> Aperture | None:
    """The clean aperture, when the track states one that lies within the picture."""
    with path.open("rb") as file:
        entry = _description(file, track_id)
        clap = _read(file, _descend(file, entry.body[_PICTURE_FIELDS:], b"clap")[: _CLAP.size]) if entry else b""
    if len(clap) < _CLAP.size or not all((values := _CLAP.unpack(clap))[1::2]):
        return None
    width, height, across, down = map(Fraction, values[::2], values[1::2])
    left, top = round((shape[1] - width) / 2 + across), round((shape[0] - height) / 2 + down)
    return Aperture.within(shape, left, top, shape[1] - left - round(width), shape[0] - top - round(height))


def read_codec_tag(path: Path, track_id: int) -> str:
    with path.open("rb") as file:
        entry = _description(file, track_id)
    return entry.kind.decode() if entry and entry.kind.isalnum() else ""


def read_edits(path: Path, track_id: int) -> list[Edit]:
    """The track's edit list, without its empty edits."""
    with path.open("rb") as file:
        track, movie = _track(file, track_id), _descend(file, range(file.seek(0, 2)), b"moov")
        movie_scale = _third_field(file, _descend(file, movie, b"mvhd"))
        scale = _third_field(file, _descend(file, track, b"mdia", b"mdhd"))
        table = _read(file, _descend(file, track, b"edts", b"elst")[:_LONGEST_EDIT_LIST])
    entry = struct.Struct(">Qq4x" if table[:1] == b"\1" else ">Ii4x")
    edits, start = [], Fraction(0)
    for at in range(8, len(table) - entry.size + 1, entry.size) if scale and movie_scale else ():
        length, source = entry.unpack_from(table, at)
        stop = start + Fraction(length, movie_scale)
        if source >= 0:
            edits.append(Edit(start, stop, Fraction(source, scale)))
        start = stop
    return edits


def write_languages(path: Path, languages: Sequence[str | None]) -> None:
    """Give the first tracks these ISO 639-2 codes. FFmpeg drops any that is not in the old Macintosh list, as `deu`."""
    with path.open("r+b") as file:
        for track, language in zip(_tracks(file), languages, strict=False):
            if language and re.fullmatch("[a-z]{3}", language):
                first, second, third = (letter & 0x1F for letter in language.encode())
                file.seek(_descend(file, track, b"mdia", b"mdhd").stop - _LANGUAGE_FROM_END)
                file.write((first << 10 | second << 5 | third).to_bytes(2))


def make_room(stream: Stream) -> None:
    """Pad the name of the video's handler. `write_aperture` takes the padding back, so that no sample moves."""
    name = stream.metadata.get("handler_name", "").encode()[:_LONGEST_NAME].decode(errors="ignore")
    stream.metadata["handler_name"] = (name or "VideoHandler") + " " * _PADDING


def write_aperture(path: Path, aperture: Aperture) -> None:
    """Give the first track a clean aperture."""
    (rows, columns), (height, width) = aperture.shape, aperture.size
    clap = _CLAP.pack(width, 1, height, 1, aperture.left - aperture.right, 2, aperture.top - aperture.bottom, 2)

    def rebuilt(parent: range, way: Sequence[bytes]) -> bytes:
        atoms = b""
        for kind, _, body in _children(file, parent):
            data = rebuilt(body, way[1:]) if kind in way[:1] and kind != b"stsd" else _read(file, body)
            if kind == b"stsd":
                data = data[:_DESCRIPTIONS_HEAD] + described(next(_children(file, body[_DESCRIPTIONS_HEAD:])))
            elif kind == b"hdlr" and b" " * _PADDING in data:
                data = _without_padding(data)
            elif kind == b"tkhd":  # it ends with the size as shown
                shown = struct.unpack(">II", data[-8:])
                data = data[:-8] + struct.pack(">II", shown[0] * width // columns, shown[1] * height // rows)
            atoms += _atom(kind, data)
        return atoms

    def described(entry: _Atom) -> bytes:
        extensions = entry.body[_PICTURE_FIELDS:]
        # Without a stated aspect, readers work one out from the track's size.
        aspect = b"" if _descend(file, extensions, b"pasp") else _SQUARE_PIXELS
        end = max((atom.body.stop for atom in _children(file, extensions)), default=extensions.start)
        before, after = _read(file, range(entry.body.start, end)), _read(file, range(end, entry.body.stop))
        return _atom(entry.kind, before + aspect + _atom(b"clap", clap) + after)

    with path.open("r+b") as file:
        track = next(_tracks(file))
        atoms = rebuilt(track, _TO_DESCRIPTIONS)
        file.seek(track.start)
        file.write(atoms + _atom(b"free", bytes(len(track) - len(atoms) - 8)))


def _without_padding(handler: bytes) -> bytes:
    fields, name = handler[:24], handler[24:]
    if name.endswith(b"\0"):
        return fields + name[: -_PADDING - 1] + b"\0"
    return fields + bytes([name[0] - _PADDING]) + name[1:-_PADDING]  # QuickTime's names start with their length


def _tracks(file: BinaryIO) -> Iterator[range]:
    movie = _descend(file, range(file.seek(0, 2)), b"moov")
    return (atom.body for atom in _children(file, movie) if atom.kind == b"trak")


def _track(file: BinaryIO, track_id: int) -> range:
    for track in _tracks(file):
        if _third_field(file, _descend(file, track, b"tkhd")) == track_id:
            return track
    return range(0)


def _third_field(file: BinaryIO, header: range) -> int:
    """What follows a header's two dates: a track's number, or a movie's or medium's ticks a second."""
    data = _read(file, header[:24])
    return int.from_bytes(data[20:24] if data[:1] == b"\1" else data[12:16])


def _description(file: BinaryIO, track_id: int) -> _Atom | None:
    descriptions = _descend(file, _track(file, track_id), *_TO_DESCRIPTIONS)
    return next(_children(file, descriptions[_DESCRIPTIONS_HEAD:]), None)


def _descend(file: BinaryIO, parent: range, *kinds: bytes) -> range:
    """The body of the first atom of each kind in turn; empty if there is none."""
    for kind in kinds:
        parent = next((atom.body for atom in _children(file, parent) if atom.kind == kind), range(0))
    return parent


def _children(file: BinaryIO, parent: range) -> Iterator[_Atom]:
    """Stops at an atom that does not fit its parent."""
    start = parent.start
    while start + 8 <= parent.stop:
        file.seek(start)
        size, kind = int.from_bytes(file.read(4)), file.read(4)
        if size == 1:  # over 4 GB
            size = int.from_bytes(file.read(8))
        body = range(file.tell(), start + size if size else parent.stop)
        if not body.start <= body.stop <= parent.stop:
            return
        yield _Atom(kind, start, body)
        start = body.stop


def _read(file: BinaryIO, part: range) -> bytes:
    file.seek(part.start)
    return file.read(len(part))


def _atom(kind: bytes, body: bytes) -> bytes:
    return (len(body) + 8).to_bytes(4) + kind + body
