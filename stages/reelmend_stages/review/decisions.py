"""The decisions file: the repairs that a restorer has rejected. docs/ledger.md describes it."""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from reelmend import InputError

VERSION = 1
_LARGEST = 1 << 28  # bytes; a million rejections take less, and a film given by mistake must not be read whole
_REMEDY = "Save it again from the report's page."


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Film(_Strict):
    """The film that was restored."""

    name: str = ""
    width: int
    height: int
    frames: int
    pixels: str
    """FFmpeg's name for the pixel format that the checksums are of."""


class Rejection(_Strict):
    """One repair, described fully enough to be found without its ledger."""

    id: str
    frame: int = Field(ge=0)
    left: int = Field(ge=0)
    top: int = Field(ge=0)
    width: int = Field(ge=1)
    height: int = Field(ge=1)
    kind: str
    checksum: str = Field(pattern="^[0-9a-f]{32}$")
    """The MD5 of the input's frame."""
    note: str = ""


class Decisions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["reelmend decisions"] = "reelmend decisions"
    version: Literal[1] = 1
    ledger: str = ""
    """The name of the ledger that was reviewed."""
    film: Film
    rejected: list[Rejection]

    @model_validator(mode="after")
    def _within_the_film(self) -> Decisions:
        film = self.film
        for one in self.rejected:
            if one.frame >= film.frames or one.left + one.width > film.width or one.top + one.height > film.height:
                raise ValueError(f"the repair {one.id} lies outside the film")
        return self

    def by_frame(self) -> dict[int, list[Rejection]]:
        frames = defaultdict(list)
        for rejection in self.rejected:
            frames[rejection.frame].append(rejection)
        return dict(frames)


def read_decisions(path: Path) -> Decisions:
    values = _read_json(path)
    if not isinstance(values, dict) or values.get("format") != "reelmend decisions":
        raise InputError(f"{path} is not a decisions file. Give the file that the report's page saved.")
    if isinstance(version := values.get("version"), int) and version > VERSION:
        raise InputError(f"{path} is version {version}, and this reelmend reads up to {VERSION}. Upgrade reelmend.")
    try:
        return Decisions.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "its list"
        raise InputError(f"{path} is wrong at {place}: {fault['msg']}. {_REMEDY}") from None


def _read_json(path: Path) -> Any:
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST:
            what = "is not a decisions file" if path.exists() else "does not exist"
            raise InputError(f"{path} {what}. Give the file that the report's page saved.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path, and who may read it.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. {_REMEDY}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {_REMEDY}") from None
