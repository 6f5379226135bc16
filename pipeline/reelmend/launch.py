"""The options of a run, and the steps from a job to its outputs that single jobs and collections share."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypedDict

from reelmend.engine.checks.paths import check_targets
from reelmend.engine.driver import Driver
from reelmend.engine.outline import outline
from reelmend.engine.plan import Plan, prepare
from reelmend.engine.store.workdir import WorkDir, default_work_dir
from reelmend.engine.workers.runner import Runner
from reelmend.errors import InputError
from reelmend.graph.document import Document
from reelmend.graph.job import Job
from reelmend.graph.presets import fill_preset
from reelmend.graph.reels import is_collection
from reelmend.graph.validate import build_job
from reelmend.progress import progress_display
from reelmend.results import Outline, Status, Summary

AnyPath = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The keywords that `restore`, `run` and `check` share."""

    frames: str | range | None
    """Write only these frames, as "A:B", `range(A, B)` or "TIMECODE-TIMECODE"."""
    settings: Mapping[str, Any]
    """Changes to the job, as {"STAGE.PARAM": value}."""
    workers: int | None
    cluster: str | None
    """The address of a Ray cluster to run on."""
    chunk_frames: int | None
    work_dir: AnyPath | None
    overwrite: bool
    keep_segments: bool
    """Keep the segments after success, so that a later change redoes only the chunks that it reaches."""
    progress: bool | Callable[[Status], None]
    """True shows a progress bar; a function is called several times a second, and with one worker after each frame."""
    notice: Callable[[str], None]
    """Called with each remark that does not stop the job. By default they go to standard error."""


def apply_options(document: Document, options: Options) -> None:
    """Check the options, and make the changes that they ask of the job."""
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    for option, count in [("--workers", options.get("workers")), ("--chunk-frames", options.get("chunk_frames"))]:
        if count is not None and count < 1:
            raise InputError(f"{option} must be 1 or more, not {count}.")
    if (cluster := options.get("cluster")) is not None and not cluster.strip():
        raise InputError("--cluster is empty. Give the address that `ray start --head` printed, or leave it out.")
    if (frames := options.get("frames")) is not None:
        frames = f"{frames.start}:{frames.stop}" if isinstance(frames, range) and frames.step == 1 else frames
        document.override(("frames",), frames, f"--frames {frames}")
    for name, value in options.get("settings", {}).items():
        document.apply_setting(name, value)


def make_runner(options: Options, *, keep_actors: bool = False) -> Runner:
    return Runner(options.get("workers"), options.get("cluster"), notice_of(options), keep_actors=keep_actors)


def run_job(job: Job, job_file: Path | None, options: Options, runner: Runner) -> Summary:
    began = time.monotonic()
    plan, work_dir = _plan(job, job_file, options)
    progress = options.get("progress")
    with progress_display() if progress is True else nullcontext(progress or (lambda status: None)) as show:
        return Driver(
            plan,
            WorkDir(work_dir),
            chunk_frames=options.get("chunk_frames") or plan.default_chunk_frames,
            overwrite=options.get("overwrite", False),
            notice=notice_of(options),
            show=show,
            runner=runner,
            keep_segments=options.get("keep_segments", False),
        ).run(began)


def outline_job(job: Job, job_file: Path | None, options: Options) -> Outline:
    plan, work_dir = _plan(job, job_file, options)
    return outline(plan, work_dir, options.get("chunk_frames") or plan.default_chunk_frames)


def plan_for_reading(source: Path, options: Options) -> Plan:
    """The plan of a job file, or of the default job on a film, for a command that runs none of its sinks."""
    if source.suffix.lower() in (".yaml", ".yml"):
        document = Document.read(source)
        if is_collection(document):
            raise InputError(f"{source} is a collection. Name the film of one of its reels.")
    else:
        text = fill_preset("archive", {"input": absolute(source), "output": absolute("unwritten.mkv")})
        document = Document.parse(text, "preset 'archive'", Path.cwd())
    apply_options(document, options)
    return prepare(build_job(document), notice_of(options))


def notice_of(options: Options) -> Callable[[str], None]:
    return options.get("notice", _print_notice)


def absolute(path: AnyPath) -> Path:
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's raises on a name like ~reel.mkv)


def _plan(job: Job, job_file: Path | None, options: Options) -> tuple[Plan, Path]:
    plan = prepare(job, notice_of(options))
    chosen = options.get("work_dir")
    work_dir = absolute(chosen) if chosen else default_work_dir(job)
    try:
        check_targets(plan.job, work_dir, job_file)
    except OSError as error:
        raise InputError(f"Cannot use {error.filename}: {error.strerror}. Choose another place.") from None
    return plan, work_dir


def _print_notice(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
