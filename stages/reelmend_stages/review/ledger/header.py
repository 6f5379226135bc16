"""`ledger.json`: what a ledger says of its job and its films."""

from __future__ import annotations

import json
from fractions import Fraction
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.review.decisions import Rejection

FORMAT, VERSION = "reelmend ledger", 1
HEADER_FILE = "ledger.json"


class Layout(BaseModel):
    """The input's pictures."""

    width: int = Field(ge=1)
    height: int = Field(ge=1)
    frames: int = Field(ge=1)
    """All that the input has, whatever range was restored."""
    rate: Fraction = Field(gt=0)
    format: PixelFormat
    interlaced: bool = False

    @classmethod
    def of(cls, clip: Clip) -> Layout:
        return cls(**{name: getattr(clip, name) for name in cls.model_fields})

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width


class FilmFile(BaseModel):
    """The job's input or output."""

    path: str = ""
    relative: str = ""
    """The same from the ledger's folder, for when both have been moved."""
    pixels: str = ""
    """FFmpeg's name for the pixel format that the checksums are of."""
    settings: dict[str, Any] = {}
    """The input's `decode` parameters, where they are not the defaults."""


class Contents(BaseModel):
    """What the writer has put in the other files."""

    start: int = 0
    stop: int = 0
    repairs: int = 0
    kinds: list[str] = []
    methods: list[str] = []
    blocks: list[tuple[int, int]] = []
    """For each block of the table, the frame that it stops before and the byte at which it ends."""
    index_crc: int = 0


class Header(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    clip: Layout
    timecode: str = "00:00:00:00"
    """That of the input's frame 0."""
    input: FilmFile = FilmFile()
    output: FilmFile = FilmFile()
    irreversible: str = ""
    """Why the output cannot be reverted, if it cannot."""
    whole_frame_stages: list[str] = []
    """The stages that changed the output after the repairs were recorded."""
    versions: dict[str, str] = {}
    job: dict[str, Any] = {}
    """As a job file would have it, with every parameter."""
    rejected: list[Rejection] = []
    """The repairs that a decisions file kept out of the output."""
    contents: Contents = Contents()

    def save(self, folder: Path) -> None:
        values = self.model_dump(exclude={"contents"}) | {"contents": None}
        head = json.dumps(values, indent=1, default=str).removesuffix("null\n}")
        (folder / HEADER_FILE).write_text(head + json.dumps(self.contents.model_dump()) + "\n}\n", encoding="ascii")


def read_header(folder: Path) -> Header:
    file = folder / HEADER_FILE
    try:
        values = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        what = "is not a ledger" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {what}. Give the folder that --ledger wrote.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check who may read it.") from None
    except (ValueError, RecursionError):
        raise damaged(file) from None
    if not isinstance(values, dict) or values.get("format") != FORMAT:
        raise InputError(f"{folder} is not a ledger. Give the folder that --ledger wrote.")
    if isinstance(version := values.get("version"), int) and version > VERSION:
        raise InputError(f"{folder} is version {version}, and this reelmend reads up to {VERSION}. Upgrade reelmend.")
    try:
        return Header.model_validate(values)
    except (ValidationError, ZeroDivisionError):
        raise damaged(file) from None


def damaged(file: Path) -> InputError:
    return InputError(f"{file} is damaged or missing. Copy the whole ledger again, or run its job again.")
