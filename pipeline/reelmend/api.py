"""The functions behind the command line."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypedDict, Unpack

from reelmend.engine.driver import Driver, default_work_dir
from reelmend.engine.guard import check_targets
from reelmend.engine.outline import outline
from reelmend.engine.plan import Plan, prepare
from reelmend.engine.workdir import WorkDir
from reelmend.errors import InputError
from reelmend.graph.document import Document
from reelmend.graph.presets import fill_preset
from reelmend.graph.validate import build_job
from reelmend.progress import progress_display
from reelmend.results import Outline, Status, Summary

AnyPath = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The keywords that `restore`, `run` and `check` share."""

    frames: str | None
    """Write only these frames, as "A:B"."""
    settings: Mapping[str, Any]
    """Changes to the job, as {"STAGE.PARAM": value}."""
    workers: int | None
    chunk_frames: int | None
    work_dir: AnyPath | None
    overwrite: bool
    progress: bool | Callable[[Status], None]
    """True shows a progress bar; a function is called after each frame."""
    notice: Callable[[str], None]
    """Called with each remark that does not stop the job. By default they go to standard error."""


def restore(
    source: AnyPath,
    output: AnyPath,
    *,
    preset: str = "archive",
    mask: AnyPath | None = None,
    protect: AnyPath | None = None,
    save_mask: AnyPath | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Restore one film with a preset. Calling it again resumes an interrupted job."""
    paths = {"input": source, "output": output, "mask": mask, "protect": protect, "save_mask": save_mask}
    text = fill_preset(preset, {blank: None if path is None else _absolute(path) for blank, path in paths.items()})
    return _run(Document.parse(text, f"preset '{preset}'", Path.cwd()), None, options)


def run(job: AnyPath, **options: Unpack[Options]) -> Summary:
    """Run a job file. Calling it again resumes an interrupted job."""
    return _run(Document.read(Path(job)), Path(job), options)


def check(job: AnyPath, **options: Unpack[Options]) -> Outline:
    """Check a job file and the files that it names, and describe what it would do. Nothing is written."""
    plan, work_dir = _plan(Document.read(Path(job)), Path(job), options)
    return outline(plan, work_dir, options.get("chunk_frames") or plan.default_chunk_frames)


def status(work_dir: AnyPath) -> Status:
    """How far the job in a work folder has come, during its run or after it. The job's output may stand for it."""
    folder = _absolute(work_dir)
    beside = Path(f"{folder}.reelmend")
    return WorkDir(beside if beside.is_dir() else folder).status()


def init(
    job: AnyPath,
    source: AnyPath,
    output: AnyPath,
    *,
    preset: str = "archive",
    mask: AnyPath | None = None,
    protect: AnyPath | None = None,
    save_mask: AnyPath | None = None,
    overwrite: bool = False,
) -> None:
    """Write a preset out as a job file to edit. Relative paths are rewritten to start from the file's folder."""
    file = _absolute(job)
    paths = {"input": source, "output": output, "mask": mask, "protect": protect, "save_mask": save_mask}
    given = {blank: Path(path) for blank, path in paths.items() if path is not None}
    if any(_absolute(path).resolve() == file.resolve() for path in given.values()):
        raise InputError(f"{job} is one of the job's own inputs or outputs. Choose another name for the job file.")
    if file.exists() and not overwrite:
        raise InputError(f"{job} already exists. Choose another name, or replace it with --overwrite.")
    text = fill_preset(preset, {blank: _seen_from(file.parent, path) for blank, path in given.items()})
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {job}: {error.strerror}. Choose another place.") from None


def _run(document: Document, job_file: Path | None, options: Options) -> Summary:
    plan, work_dir = _plan(document, job_file, options)
    progress = options.get("progress")
    with progress_display() if progress is True else nullcontext(progress or (lambda status: None)) as show:
        return Driver(
            plan,
            WorkDir(work_dir),
            workers=options.get("workers"),
            chunk_frames=options.get("chunk_frames") or plan.default_chunk_frames,
            overwrite=options.get("overwrite", False),
            notice=options.get("notice", _print_notice),
            show=show,
        ).run()


def _plan(document: Document, job_file: Path | None, options: Options) -> tuple[Plan, Path]:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    for option, count in [("--workers", options.get("workers")), ("--chunk-frames", options.get("chunk_frames"))]:
        if count is not None and count < 1:
            raise InputError(f"{option} must be 1 or more, not {count}.")
    if (frames := options.get("frames")) is not None:
        document.override(("frames",), frames, f"--frames {frames}")
    for name, value in options.get("settings", {}).items():
        document.apply_setting(name, value)
    plan = prepare(build_job(document), options.get("notice", _print_notice))
    chosen = options.get("work_dir")
    work_dir = _absolute(chosen) if chosen else default_work_dir(plan)
    try:
        check_targets(plan.job, work_dir, job_file)
    except OSError as error:
        raise InputError(f"Cannot use {error.filename}: {error.strerror}. Choose another place.") from None
    return plan, work_dir


def _absolute(path: AnyPath) -> Path:
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's raises on a name like ~reel.mkv)


def _seen_from(folder: Path, path: Path) -> Path:
    return path if path.is_absolute() else Path(os.path.relpath(_absolute(path), folder.resolve()))


def _print_notice(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
