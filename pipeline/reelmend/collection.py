"""Run or check one job over many reels, one after another on one pool."""

from __future__ import annotations

import os
import re
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xxhash

from reelmend.engine.checks.paths import real
from reelmend.engine.checks.reel_paths import check_apart, reads_of, targets_of
from reelmend.engine.store.workdir import WORK_SUFFIX, default_work_dir
from reelmend.errors import InputError, OutOfMemoryError, ReelmendError
from reelmend.graph.document import Document
from reelmend.graph.job import Job
from reelmend.graph.reels import Reel, document_for, fill_in, list_reels
from reelmend.graph.validate import build_job
from reelmend.launch import Options, absolute, apply_options, make_runner, notice_of, outline_job, run_job
from reelmend.reel_results import CollectionOutline, CollectionSummary, ReelResult, Result

WORK_NAME_LETTERS = 48  # at 4 bytes a letter, a work folder's name stays under the usual 255


class _Task(NamedTuple):
    reel: Reel
    job: Job
    work_dir: Path


def run_collection(document: Document, job_file: Path | None, options: Options) -> CollectionSummary:
    began = time.monotonic()
    tasks = _tasks(document, options)
    work_dir = Path(os.path.commonpath([task.work_dir.parent for _, task in tasks]))
    with make_runner(options, keep_actors=True) as runner:
        reels = _each(tasks, options, lambda job, own: run_job(job, job_file, own, runner), announce=True)
    done = [reel.result for reel in reels if reel.result]
    return CollectionSummary(
        reels=reels,
        outputs=[output for summary in done for output in summary.outputs],
        work_dir=work_dir,
        frames=sum(summary.frames for summary in done),
        frames_reused=sum(summary.frames_reused for summary in done),
        seconds=time.monotonic() - began,
        workers=max((summary.workers for summary in done), default=0),
        already_done=all(reel.result and reel.result.already_done for reel in reels),
        tally=_added(summary.tally for summary in done),
        cpu_seconds=_added(summary.cpu_seconds for summary in done),
        phase_seconds=_added(summary.phase_seconds for summary in done),
    )


def check_collection(document: Document, job_file: Path, options: Options) -> CollectionOutline:
    tasks = _tasks(document, options)
    return CollectionOutline(_each(tasks, options, lambda job, own: outline_job(job, job_file, own), announce=False))


def _each(
    tasks: deque[tuple[str, _Task]], options: Options, act: Callable[[Job, Options], Result], *, announce: bool
) -> list[ReelResult[Result]]:
    """Take each task off the queue, so that a finished reel's index of frames is not kept."""
    notice, total = notice_of(options), len(tasks)
    results: list[ReelResult[Result]] = []
    while tasks:
        label, (reel, job, work_dir) = tasks.popleft()
        if announce:
            notice(f"Reel {len(results) + 1} of {total}: {label}")
        try:
            result = act(job, options | {"work_dir": work_dir, "notice": partial(_say, notice, label)})
            results.append(ReelResult(label, reel.path, result))
        except (ReelmendError, OSError, MemoryError) as caught:
            error = OutOfMemoryError() if isinstance(caught, MemoryError) else caught
            results.append(ReelResult(label, reel.path, error=_detached(error)))
            if announce:
                notice(f"{label} failed: {error}")
    return results


def _say(notice: Callable[[str], None], label: str, message: str) -> None:
    notice(f"{label}: {message}")


def _detached(error: Exception) -> ReelmendError:
    """The error without its traceback, which holds the reel's pictures."""
    plain = (InputError if isinstance(error, InputError) else ReelmendError)(str(error))
    for note in getattr(error, "__notes__", []):
        plain.add_note(note)
    return plain


def _tasks(collection: Document, options: Options) -> deque[tuple[str, _Task]]:
    """Every reel's job under its label, checked without opening any media."""
    tasks = []
    for reel in list_reels(collection):
        document = document_for(collection, reel)
        apply_options(document, options)
        fill_in(document, reel)
        with suppress(InputError):  # reported below, once for all the reels
            job = build_job(document)
            tasks.append(_Task(reel, job, _work_dir(reel, job, options)))
        collection.adopt_mistakes(document)
    collection.raise_mistakes()
    tasks = _without_own_work(tasks)
    labels = _labels([task.reel for task in tasks])
    check_apart({label: task.job for label, task in zip(labels, tasks, strict=True)})
    if len({task.reel.path for task in tasks}) > 1 and len({frozenset(reads_of(task.job)) for task in tasks}) == 1:
        raise InputError(
            f'{collection.name}: every reel would read the same files. Write the film as path: "{{path}}".'
        )
    return deque(zip(labels, tasks, strict=True))


def _work_dir(reel: Reel, job: Job, options: Options) -> Path:
    """Named after the reel's own output, so that it stays the same when other reels come and go."""
    if not (chosen := options.get("work_dir")):
        return default_work_dir(job)
    first = next(iter(job.sinks.values())).target
    name = re.sub(r"\W+", "-", reel.name)[:WORK_NAME_LETTERS]
    return absolute(chosen) / f"{name}-{xxhash.xxh32_hexdigest(os.fsencode(real(first)))}{WORK_SUFFIX}"


def _without_own_work(tasks: Sequence[_Task]) -> list[_Task]:
    """Drop the matches of a glob that an earlier run of another reel wrote, or made a folder for."""
    begun = [task for task in tasks if os.path.isdir(task.work_dir)]  # noqa: PTH112 (Path's raises if access is denied)
    made = {path: task for task in begun for path in [*targets_of(task.job), real(task.work_dir)]}
    above = {folder: task for path, task in made.items() for folder in path.parents}

    def is_own_work(task: _Task) -> bool:
        path = real(task.reel.path)
        makers = [above.get(path), *map(made.get, [path, *path.parents])]
        return any(maker and maker.reel.path != task.reel.path for maker in makers)

    return [task for task in tasks if not (task.reel.is_match and is_own_work(task))] or list(tasks)


def _labels(reels: Sequence[Reel]) -> list[str]:
    names, pairs = Counter(reel.name for reel in reels), Counter((reel.name, reel.path) for reel in reels)
    return [
        reel.name if names[reel.name] == 1 else f"{reel.name} ({reel.path if pairs[reel.name, reel.path] == 1 else n})"
        for n, reel in enumerate(reels, 1)
    ]


def _added(counts: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return dict(total)
