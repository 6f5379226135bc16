"""The decisions file: what a restorer has rejected, mended, protected and set. docs/decisions.md describes it."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from reelmend import InputError

FORMAT, VERSION = "reelmend decisions", 2
MENDED = "mended"
"""The kind of the repairs that a restorer drew."""
LARGEST_JSON = 1 << 28  # bytes; a million rejections take less, and a film given by mistake must not be read whole
_REMEDY = "Correct it, or save it again from the review."

Frame = Annotated[int, Field(ge=0, lt=1 << 32)]
Offset = Annotated[int, Field(ge=0, lt=1 << 16)]
Side = Annotated[int, Field(ge=1, lt=1 << 16)]
Checksum = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Film(_Strict):
    """The film that was restored."""

    name: str = ""
    width: int
    height: int
    frames: int
    pixels: str
    """FFmpeg's name for the pixel format that the checksums are of."""


class Place(_Strict):
    """A box on one frame, in pixels of the picture as stored."""

    frame: Frame
    left: Offset
    top: Offset
    width: Side
    height: Side

    def is_within(self, film: Film) -> bool:
        fits = self.left + self.width <= film.width and self.top + self.height <= film.height
        return fits and self.frame < film.frames


class Rejection(Place):
    """One repair, described fully enough to be found without its ledger."""

    id: str
    kind: str
    checksum: Checksum
    """The MD5 of the input's frame."""
    note: str = ""


class Painting(_Strict):
    """A bitmap, row by row, as the lengths of its runs of clear and of painted pixels in turn."""

    width: Side
    height: Side
    runs: tuple[Annotated[int, Field(ge=0)], ...]

    @model_validator(mode="after")
    def _fills_its_box(self) -> Self:
        if sum(self.runs) != self.width * self.height:
            raise ValueError("the runs must add up to the width times the height")
        return self


class Region(_Strict):
    """A box, or a painting stretched to it, that moves from key to key and lasts from the first to the last."""

    id: str
    keys: tuple[Place, ...] = Field(min_length=1)
    painting: Painting | None = None
    checksum: Checksum
    """The MD5 of the input's frame at the first key."""
    note: str = ""

    @model_validator(mode="after")
    def _keys_rise(self) -> Self:
        if any(one.frame >= other.frame for one, other in pairwise(self.keys)):
            raise ValueError("the keys' frames must rise")
        return self

    @property
    def frames(self) -> range:
        return range(self.keys[0].frame, self.keys[-1].frame + 1)


class Sensitivity(_Strict):
    """One detector's sensitivity on the frames `start:stop`."""

    detector: str
    """Its name in the job."""
    start: Frame
    stop: Frame
    value: float = Field(ge=0, le=10)


class Edits(BaseModel):
    """All the decisions but the rejections."""

    model_config = ConfigDict(extra="forbid")

    mended: list[Region] = []
    protected: list[Region] = []
    sensitivities: list[Sensitivity] = []
    """Where two overlap, the later wins."""
    cuts: list[Frame] = []
    """Frames that start a shot, whatever was measured."""
    not_cuts: list[Frame] = []


class Decisions(Edits):
    format: Literal["reelmend decisions"] = "reelmend decisions"
    version: Literal[1, 2] = 2
    ledger: str = ""
    """The name of the ledger that was reviewed."""
    film: Film
    rejected: list[Rejection]

    @model_validator(mode="after")
    def _within_the_film(self) -> Self:
        film = self.film
        for one in self.rejected:
            if not one.is_within(film):
                raise ValueError(f"the repair {one.id} lies outside the film")
        for region in [*self.mended, *self.protected]:
            painting = region.painting
            is_too_large = painting and (painting.width > film.width or painting.height > film.height)
            if is_too_large or not all(key.is_within(film) for key in region.keys):
                raise ValueError(f"the region {region.id} lies outside the film")
        for span in self.sensitivities:
            if not span.start < span.stop <= film.frames:
                raise ValueError(f"the sensitivity's frames {span.start}:{span.stop} are not a range of the film")
        for cut in [*self.cuts, *self.not_cuts]:
            if not 0 < cut < film.frames:
                raise ValueError(f"frame {cut} cannot follow a cut, as the film's frames are 0:{film.frames}")
        if both := set(self.cuts) & set(self.not_cuts):
            raise ValueError(f"frame {min(both)} is in both `cuts` and `not_cuts`")
        return self

    @property
    def edits(self) -> Edits:
        return Edits(**{name: getattr(self, name) for name in Edits.model_fields})

    def by_frame(self) -> dict[int, list[Rejection]]:
        frames = defaultdict(list)
        for rejection in self.rejected:
            frames[rejection.frame].append(rejection)
        return dict(frames)


def read_decisions(path: Path) -> Decisions:
    values = _read_json(path)
    if not isinstance(values, dict) or values.get("format") != FORMAT:
        raise InputError(f"{path} is not a decisions file. Give the file that the review saved.")
    if isinstance(version := values.get("version"), int) and version > VERSION:
        raise InputError(f"{path} is version {version}, and this reelmend reads up to {VERSION}. Upgrade reelmend.")
    try:
        return Decisions.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{path} is wrong at {first_fault(error)}. {_REMEDY}") from None


def save_decisions(decisions: Decisions, path: Path) -> None:
    """Replace the file in one step: whenever the process or the machine stops, it is the old file or the new."""
    values = {"format": FORMAT, "version": VERSION} | decisions.model_dump(exclude={"version"}, exclude_none=True)
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name}.partial")  # one name, so that the next save clears up after a kill
    try:
        with draft.open("w", encoding="ascii", newline="\n") as file:
            file.write("{\n" + ",\n".join(_entry(name, value) for name, value in values.items()) + "\n}\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Make room, or name another file with --decisions."
        ) from None


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    return f"{'.'.join(map(str, fault['loc'])) or 'its lists'}: {fault['msg'].removeprefix('Value error, ')}"


def _entry(name: str, value: Any) -> str:
    """A list of decisions has one to a line, which suits `diff`."""
    if value and isinstance(value, list) and isinstance(value[0], dict):
        return f' "{name}": [\n  ' + ",\n  ".join(map(json.dumps, value)) + "\n ]"
    return f' "{name}": {json.dumps(value)}'


def _read_json(path: Path) -> Any:
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_JSON:
            what = "is not a decisions file" if path.exists() else "does not exist"
            raise InputError(f"{path} {what}. Give the file that the review saved.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path, and who may read it.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. {_REMEDY}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {_REMEDY}") from None
