"""Which picture files a path stands for."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from reelmend import InputError
from reelmend_stages.media.sequence.numbering import common_step, numbered
from reelmend_stages.media.sequence.read_image import is_still, read_header
from reelmend_stages.media.sequence.series import SCAN_SUFFIXES, Pattern

_LEAST_PRESENT = 0.5  # of the numbers in a series' span; sparser files are separate photographs
_COMPARED = 3  # files after the first; one of them may be empty or odd


def find_pictures(path: Path, *, alone: bool = False) -> tuple[Path, dict[int, str]]:
    """The folder, and the files by number, of a folder, a pattern, a series' first file or one picture."""
    if path.is_dir():
        return path, numbered_pictures(path)
    if pattern := Pattern.of(path):
        if not (names := pattern.select(picture_names(path.parent))):
            raise InputError(f"No picture in {path.parent} fits the pattern {path.name}. Check the path.")
        return path.parent, numbered(path.parent, names)
    return path.parent, (None if alone else _series_from(path)) or numbered(path.parent, [path.name])


def numbered_pictures(folder: Path) -> dict[int, str]:
    """The pictures' names by their numbers, in order. Hidden files and files of other kinds are passed over."""
    if not (names := picture_names(folder)):
        raise InputError(f"{folder} holds no pictures. Give a folder of numbered DPX, TIFF, EXR, PNG or JPEG files.")
    return numbered(folder, names)


def picture_names(folder: Path) -> list[str]:
    try:
        return sorted(path.name for path in folder.iterdir() if is_still(path) and not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {str(error.strerror).lower()}. Check the path.") from None


def _series_from(path: Path) -> dict[int, str] | None:
    """The series that this file is the first of, if there is one."""
    runs = list(re.finditer("[0-9]+", path.stem))
    if path.suffix.lower() not in SCAN_SUFFIXES or not runs or not path.is_file():
        return None
    with suppress(InputError):
        names = picture_names(path.parent)
        kin = (Pattern.around(path.name, run.span()).select(names) for run in runs)
        files = numbered(path.parent, max(reversed(list(kin)), key=len) or [path.name])
        numbers = list(files)
        if len(files) > 1 and files[numbers[0]] == path.name and _is_dense(numbers):
            return files if any(_is_like(path, name) for name in islice(files.values(), 1, 1 + _COMPARED)) else None
    return None


def _is_dense(numbers: list[int]) -> bool:
    step = common_step(numbers) if len(numbers) > 2 else 1  # any two numbers are one step apart
    return len(numbers) >= _LEAST_PRESENT * ((numbers[-1] - numbers[0]) // step + 1)


def _is_like(path: Path, name: str) -> bool:
    with suppress(InputError):
        return read_header(path) == read_header(path.with_name(name))
    return False
