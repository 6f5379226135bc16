"""The files of a sequence, and what each frame's file is called."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from reelmend_stages.media.sequence.numbering import (
    number_span,
)

SCAN_SUFFIXES = {".dpx": "dpx", ".tif": "tiff", ".tiff": "tiff", ".exr": "exr", ".png": "png"}
_COUNTER = re.compile(r"%(?:0(\d{1,2}))?d|(#{2,}|(?<=[._])#(?=\.))|\*")


@dataclass(frozen=True)
class Pattern:
    """A file name with a place for the frame's number."""

    before: str
    after: str
    digits: int | None
    """The least that are written. None for `*`, which stands for any text."""

    @classmethod
    def of(cls, path: Path) -> Pattern | None:
        """None unless the name holds `%06d`, `####` or `*`, and no file or folder really has it."""
        found = list(_COUNTER.finditer(path.name))
        if not found or path.exists():
            return None
        last = found[-1]
        digits = None if last[0] == "*" else int(last[1] or len(last[2] or "#"))
        return cls(path.name[: last.start()], path.name[last.end() :], digits)

    @classmethod
    def around(cls, name: str, span: tuple[int, int]) -> Pattern:
        return cls(name[: span[0]], name[span[1] :], span[1] - span[0])

    def name(self, number: int) -> str:
        return f"{self.before}{number:0{self.digits or 1}}{self.after}"

    def select(self, names: list[str]) -> list[str]:
        """The names that fit, however they are padded and whatever the case of their suffix."""
        stem, dot, suffix = self.after.rpartition(".")
        before, stem = (re.escape(text).replace(r"\*", ".*") for text in (self.before, stem + dot))
        fits = re.compile(f"{before}{'.*' if self.digits is None else '[0-9]+'}{stem}(?i:{re.escape(suffix)})")
        return [name for name in names if fits.fullmatch(name)]


@dataclass(frozen=True, eq=False)
class PictureSeries:
    """The files of a sequence. Frames are counted from 0, whatever the files' numbers."""

    folder: Path
    files: Mapping[int, str]
    """The usable files by number, in order."""
    numbers: range
    """Each frame's number."""
    usable: list[int]
    """The frames that have a usable file."""

    def number(self, frame: int) -> int:
        """Also for a frame beyond either end."""
        return self.numbers.start + frame * self.numbers.step

    def file(self, frame: int) -> Path | None:
        name = self.files.get(self.number(frame))
        return self.folder / name if name else None

    def nearest(self, frame: int) -> tuple[int, Path]:
        """The nearest frame that has a file, and that file."""
        place = bisect_left(self.usable, frame)
        near = min(self.usable[max(place - 1, 0) : place + 1], key=lambda other: abs(other - frame))
        return near, self.folder / self.files[self.number(near)]

    def gap_at(self, frame: int) -> range:
        """The run of frames without a file that this one is in."""
        place = bisect_left(self.usable, frame)
        start = self.usable[place - 1] + 1 if place else 0
        return range(start, self.usable[place] if place < len(self.usable) else len(self.numbers))

    def name(self, frame: int) -> str:
        """The frame's file name, or the one that it would have."""
        if file := self.file(frame):
            return file.name
        first, last = (self.files[self.number(self.usable[end])] for end in (0, -1))
        span = number_span(first, last)
        return Pattern.around(first, span).name(self.number(frame))
