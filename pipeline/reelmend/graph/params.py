"""The base of every stage's parameters, and the types of value that job files share."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_serializer,
    model_validator,
)

from reelmend.graph.spelling import as_on_disk, respell


class StageParams(BaseModel):
    """A stage's parameters: the only home of each default, range and description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _choice_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        kinds = [kind for kind in (annotation, *get_args(annotation)) if get_origin(kind) is Literal]
        choices = [choice for kind in kinds for choice in get_args(kind)]
        return (
            respell(value, [choice for choice in choices if isinstance(choice, str)])
            if isinstance(value, str)
            else value
        )


def _number_as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value  # a folder called 1944


def _beside_job_file(path: Path, info: ValidationInfo) -> Path:
    try:
        if b"\0" in os.fsencode(path):
            raise ValueError("a path cannot hold the character NUL")
    except UnicodeEncodeError:
        raise ValueError("this system's locale cannot spell it. Use a UTF-8 one, such as LC_ALL=C.UTF-8") from None
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    written = os.path.expanduser(path)  # noqa: PTH111 (Path's raises on a name like ~reel.mkv)
    return as_on_disk(folder, written).absolute()


LocalPath = Annotated[
    Path,
    BeforeValidator(_number_as_name),
    AfterValidator(_beside_job_file),
    WithJsonSchema({"type": ["string", "integer"], "format": "path"}),
]
"""A path in a job, made absolute against the `folder` of the validation context."""


TIMECODE = r"\d\d:\d\d:\d\d[:;.]\d{2,3}"


class FrameRange(StageParams):
    """Frames written as `A:B`, counted from 0 and leaving out B. Either end may be left open; `A` is one frame."""

    start: int = 0
    stop: int | None = None

    @model_validator(mode="before")
    @classmethod
    def _parse(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        if isinstance(value, range) and value.step == 1:
            value = f"{value.start}:{value.stop}"
        match = re.fullmatch(r"\s*(\d*)\s*(?:(:)\s*(\d*)\s*)?", str(value))
        if not match or not (match[1] or match[2]):
            raise ValueError(f"{value!r} is not a range of frames; write it as A:B, such as 100:200")
        start = int(match[1] or 0)
        stop = start + 1 if not match[2] else int(match[3]) if match[3] else None
        if stop is not None and stop <= start:
            raise ValueError(f"the range {value} holds no frames; B is left out, so it must be greater than A")
        return {"start": start, "stop": stop}

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, Any]:
        return {"type": ["string", "integer"], "format": "frames", "pattern": r"^ *(\d+|\d* *: *\d*) *$"}

    @model_serializer
    def __str__(self) -> str:
        return f"{self.start}:{'' if self.stop is None else self.stop}"

    def __contains__(self, frame: int) -> bool:
        return self.start <= frame and (self.stop is None or frame < self.stop)

    def within(self, frames: int) -> range:
        """The part of the range that a clip of this many frames has."""
        return range(frames)[self.start : self.stop]
