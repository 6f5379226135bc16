"""The chunks of WAV and AVI files that FFmpeg passes over."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path

_IN_DS64 = 0xFFFFFFFF  # the size of sound of over 4 GB is in that chunk


def read_chunks(path: Path) -> set[str]:
    """The names of a WAV's chunks, with LIST for all that lists hold."""
    return {name.strip() for name, _ in _chunks(path, 0, lists=("RIFF", "RF64", "BW64"))}


def count_null_frames(path: Path, stream: int, place: int) -> int:
    """The empty frames that end an AVI, each of which holds the one before. `place` is that of a chunk near the end."""
    count = 0
    for name, size in _chunks(path, place, lists=("RIFF", "LIST")):
        if name in (f"{stream:02}dc", f"{stream:02}db"):
            count = 0 if size else count + 1
    return count


def _chunks(path: Path, place: int, lists: tuple[str, ...]) -> Iterator[tuple[str, int]]:
    """Each name and size, also within these kinds of list, up to the end or to the first bytes that are no chunk."""
    long_size = 0
    with path.open("rb") as file:
        end = file.seek(0, 2)
        while 0 <= place <= end - 8:
            file.seek(place)
            code, size = struct.unpack("<4sI", file.read(8))
            if not (code.isascii() and (name := code.decode()).isprintable()):
                return
            if name == "ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            if name in lists:
                size = 4  # its type, which its chunks follow
            else:
                size = long_size if size == _IN_DS64 else size
                yield name, size
            place += 8 + size + size % 2
