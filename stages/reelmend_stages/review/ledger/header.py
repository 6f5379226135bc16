"""`ledger.json`: what a ledger says of its job and its films."""

from __future__ import annotations

import json
import os
import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.media.files import MAX_SIDE
from reelmend_stages.review.decisions import LARGEST_JSON, Edits, Frame, Rejection

FORMAT, VERSION = "reelmend ledger", 2
HEADER_FILE = "ledger.json"
_SLOWEST, _FASTEST = Fraction(1, 100_000), 1_000_000  # frames a second


class Layout(BaseModel):
    """The input's pictures."""

    width: int = Field(ge=1, le=MAX_SIDE)
    height: int = Field(ge=1, le=MAX_SIDE)
    frames: Frame = Field(ge=1)
    """All that the input has, whatever range was restored."""
    rate: Fraction
    format: PixelFormat
    interlaced: bool = False

    @field_validator("rate", mode="before")
    @classmethod
    def _plain_rate(cls, rate: object) -> Fraction:
        """`Fraction` would spend hours on an exponent such as 1e999999999."""
        if not re.fullmatch(r"\d{1,12}(/[1-9]\d{0,11})?", str(rate)) or not _SLOWEST <= Fraction(str(rate)) <= _FASTEST:
            raise ValueError("it is not a rate")
        return Fraction(str(rate))

    @field_validator("format")
    @classmethod
    def _known_format(cls, samples: PixelFormat) -> PixelFormat:
        depths = (16, 32) if samples.is_float else range(8, 17)
        steps = {1, 2, 4} if samples.family == "yuv" else {1}
        if samples.depth not in depths or not set(samples.subsampling) <= steps:
            raise ValueError("it is not a pixel format")
        return samples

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

    start: Frame = 0
    stop: Frame = 0
    repairs: int = Field(0, ge=0)
    kinds: list[str] = []
    methods: list[str] = []
    blocks: list[tuple[Frame, Annotated[int, Field(ge=0, lt=1 << 62)]]] = []
    """For each block of the table, the frame that it stops before and the byte at which it ends."""
    index_crc: int = 0


class Header(BaseModel):
    format: str = FORMAT
    version: int = Field(VERSION, ge=1)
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
    edits: Edits = Edits()
    """The other decisions that the job followed."""
    contents: Contents = Contents()

    @model_validator(mode="after")
    def _names_are_paths(self) -> Self:
        for name in (self.input.path, self.input.relative, self.output.path, self.output.relative):
            if b"\0" in os.fsencode(name):
                raise ValueError("a path cannot hold the character NUL")
        return self

    def save(self, folder: Path) -> None:
        values = self.model_dump(exclude={"contents"}) | {"contents": None}
        head = json.dumps(values, indent=1, default=str).removesuffix("null\n}")
        (folder / HEADER_FILE).write_text(head + json.dumps(self.contents.model_dump()) + "\n}\n", encoding="ascii")


def read_header(folder: Path) -> Header:
    file = folder / HEADER_FILE
    try:
        if file.stat().st_size > LARGEST_JSON or not file.is_file():
            raise damaged(file)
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
    except ValidationError:
        raise damaged(file) from None


def damaged(file: Path) -> InputError:
    return InputError(f"{file} is damaged or missing. Copy the whole ledger again, or run its job again.")
