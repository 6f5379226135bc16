"""Set the languages of a QuickTime file's tracks. FFmpeg drops any that is not in the old Macintosh list, as `deu`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

_LANGUAGE_FROM_END = 4
"""Bytes, in a media header of either version."""


def write_languages(path: Path, languages: Sequence[str | None]) -> None:
    """Give the first tracks these ISO 639-2 codes."""
    with path.open("r+b") as file:
        movie = next(_atoms(file, range(path.stat().st_size), b"moov"))
        for track, language in zip(_atoms(file, movie, b"trak"), languages, strict=False):
            if language and re.fullmatch("[a-z]{3}", language):
                header = next(_atoms(file, next(_atoms(file, track, b"mdia")), b"mdhd"))
                first, second, third = (letter & 0x1F for letter in language.encode())
                file.seek(header.stop - _LANGUAGE_FROM_END)
                file.write((first << 10 | second << 5 | third).to_bytes(2))


def _atoms(file: BinaryIO, parent: range, kind: bytes) -> Iterator[range]:
    """The body of each child of this kind."""
    start = parent.start
    while start < parent.stop:
        file.seek(start)
        size, name = int.from_bytes(file.read(4)), file.read(4)
        if size == 1:  # over 4 GB
            size = int.from_bytes(file.read(8))
        stop = start + size if size else parent.stop
        if name == kind:
            yield range(file.tell(), stop)
        start = stop
