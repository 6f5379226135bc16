"""The job that `reelmend inpaint` runs."""

from __future__ import annotations

import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

import reelmend
from reelmend import InputError, Summary
from reelmend_stages.fill.spatial.ar.stage import STILL_OPTIONS
from reelmend_stages.media.orientation import EXIF_TURNS, UPRIGHT
from reelmend_stages.media.sequence.read_image import is_still, read_header
from reelmend_stages.media.sequence.write_image import PICTURE_FILES

Stages = dict[str, dict[str, Any]]

_FILM_STAGES: Stages = {"ar": STILL_OPTIONS, "spacetime": {"method": "patches"}}
"""Made for film, these need other defaults here, and leave alpha alone."""


@dataclass(frozen=True)
class Request:
    source: Path
    output: Path
    mask: Path | None = None
    key_colour: str | None = None
    extend: str | None = None
    method: str = "inpaint"
    """The stage that fills."""

    @property
    def makes_picture(self) -> bool:
        return self.output.suffix.lower() in PICTURE_FILES


def run_request(request: Request, settings: Sequence[str] = (), overwrite: bool = False) -> Summary:
    """A clip keeps its work folder, and resumes as any job does. A picture's is temporary."""
    stages = _stages(request)
    fills = [name for name in ("filled", "extended") if name in stages]
    output = Path(stages["master"]["path"])
    with TemporaryDirectory(prefix="reelmend-") as scratch:
        job = Path(scratch, "inpaint.yaml")
        job.write_text(yaml.safe_dump({"version": 1, "stages": stages}, sort_keys=False))
        is_quick = request.makes_picture or is_still(request.source)
        work_dir = Path(scratch, "work") if is_quick else Path(f"{output}.reelmend")
        with _tidy_refusal(job, work_dir):
            changes = _changes(settings, fills)
            return reelmend.run(job, settings=changes, work_dir=work_dir, overwrite=overwrite, progress=not is_quick)


def _stages(request: Request) -> Stages:
    stages: Stages = {"film": {"use": "decode", "path": _absolute(request.source), "rgb": request.makes_picture}}
    stages["film"]["alone"] = True  # a photograph stays one, whatever is numbered after it
    if request.mask is not None:
        stages["mask"] = {"use": "import_mask", "path": _absolute(request.mask)}
    if request.key_colour is not None:
        stages["key"] = {"use": "key_mask", "picture": "film", "colour": request.key_colour}
    if masks := [name for name in ("mask", "key") if name in stages]:
        stages["holes"] = {"use": "fillable", "masks": masks}
        stages |= _fill("filled", request.method, "film", "holes")
    elif request.extend is None:
        raise InputError("Nothing says what to fill. Give --mask PATH, --key-colour COLOUR or --extend PIXELS.")
    if request.extend is not None:
        margins = _margins(request.extend, Path(stages["film"]["path"]))
        stages["canvas"] = {"use": "extend", "picture": list(stages)[-1], **margins}
        stages |= _fill("extended", request.method, "canvas", "canvas.mask")
    return stages | {"master": {"use": "encode", "picture": list(stages)[-1], "path": _absolute(request.output)}}


def _fill(name: str, method: str, picture: str, mask: str) -> Stages:
    stages: Stages = {name: {"use": method, "picture": picture, "mask": mask}}
    if method in _FILM_STAGES:
        stages[name] |= _FILM_STAGES[method]
        stages[f"{name}_alpha"] = {"use": "inpaint", "picture": name, "mask": mask, "alpha_only": True}
    return stages


def _margins(text: str, source: Path) -> dict[str, int]:
    """The sides of a picture as shown, named for where they are stored."""
    if not re.fullmatch(r"[0-9]{1,9}((,[0-9]{1,9}){3})?", text := text.replace(" ", "")):
        raise InputError(f"--extend {text} is not a number of pixels. Write N, or LEFT,TOP,RIGHT,BOTTOM.")
    left, top, right, bottom = ([int(number) for number in text.split(",")] * 4)[:4]
    turn = EXIF_TURNS.get(read_header(source).orientation, UPRIGHT) if is_still(source) else UPRIGHT
    across, down = (left, right)[:: turn.column_step], (top, bottom)[:: turn.row_step]
    (left, right), (top, bottom) = (down, across) if turn.transposed else (across, down)
    return {"left": left, "top": top, "right": right, "bottom": bottom}


def _changes(settings: Sequence[str], fills: Collection[str]) -> dict[str, str]:
    """A name with no stage before it is the method's."""
    changes: dict[str, str] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals or not (name := name.strip()):
            raise InputError(f"--set {setting} needs a name and a value. Write it as PARAM=VALUE.")
        changes |= {name: value} if "." in name else {f"{fill}.{name}": value for fill in fills}
    return changes


@contextmanager
def _tidy_refusal(job: Path, work_dir: Path) -> Iterator[None]:
    """Speak of the command's options, not of its job file, and leave no work folder that holds no work."""
    is_new = not work_dir.exists()
    try:
        yield
    except InputError as error:
        with suppress(InputError):
            if is_new and not reelmend.status(work_dir).frames_kept:
                shutil.rmtree(work_dir, ignore_errors=True)
        noise = rf"{re.escape(str(job))}, line \d+: |(?<=--set )(filled|extended)\."
        raise InputError(re.sub(noise, "", str(error))) from None


def _absolute(path: Path) -> str:
    with suppress(RuntimeError):  # a name like ~reel.mkv
        path = path.expanduser()
    return str(path.absolute())
