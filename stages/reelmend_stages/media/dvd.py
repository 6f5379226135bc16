"""A DVD cuts each title into files of 1 GB, wherever that falls. They are read as one."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from reelmend import InputError

_PIECE = re.compile(r"(VTS_\d\d_)([1-9])\.VOB", re.IGNORECASE)  # piece 0 is the menu


def pieces_of(path: Path) -> list[Path]:
    """All the files of the title that this one starts; for any other file, just itself."""
    title = _title(path)
    if title.get(1) != path:
        return [path]
    if missing := set(range(1, max(title))) - set(title):
        raise InputError(
            f"Piece {min(missing)} of the DVD title that {path} starts is missing, and {title[max(title)].name} is "
            "there. Copy all of the title's VOB files into one folder."
        )
    return [title[number] for number in sorted(title)]


def first_piece(path: Path) -> Path | None:
    """The file that starts the title, when this one is a later piece of it."""
    first = _title(path).get(1)
    return None if first == path else first


def _title(path: Path) -> dict[int, Path]:
    if not (own := _PIECE.fullmatch(path.name)):
        return {}
    matches = (_PIECE.fullmatch(other.name) for other in path.parent.iterdir())
    kin = {int(match[2]): path.with_name(match[0]) for match in matches if match and match[1].upper() == own[1].upper()}
    return kin | {int(own[2]): path}


class JoinedFiles(io.RawIOBase):
    """Reads files as if they were joined end to end. None is held open, as FFmpeg would not close it."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.name = str(paths[0])
        self._sizes = {path: path.stat().st_size for path in paths}
        self._place = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = max(offset + (0, self._place, sum(self._sizes.values()))[whence], 0)
        return self._place

    def readinto(self, buffer: Any) -> int:
        offset = self._place
        for path, size in self._sizes.items():
            if offset < size:
                with path.open("rb") as file:
                    file.seek(offset)
                    count = file.readinto(buffer)
                self._place += count
                return count
            offset -= size
        return 0
