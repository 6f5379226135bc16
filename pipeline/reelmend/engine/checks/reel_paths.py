"""Refuse a collection whose reels would write over each other's files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from reelmend.engine.checks.paths import real
from reelmend.errors import InputError
from reelmend.graph.job import Job
from reelmend.graph.stage import Sink


def targets_of(job: Job) -> list[Path]:
    return [real(sink.target) for sink in job.sinks.values()]


def check_apart(jobs: Mapping[str, Job]) -> None:
    """Check the jobs, named by reel, against each other. No media is opened, and each job's own guard comes later."""
    writers: dict[Path, str] = {}
    for reel, job in jobs.items():
        for target in targets_of(job):
            if (other := writers.setdefault(target, reel)) != reel:
                raise InputError(
                    f"The reels {other} and {reel} would both write {target}. "
                    "Put {name} or {parent} in the output's path, or give one of them another `name:`."
                )
    reads = {reel: set(reads_of(job)) for reel, job in jobs.items()}
    readers = {path: reel for reel, paths in reads.items() for path in paths}
    for target, reel in writers.items():
        for folder in target.parents:
            if writers.get(folder, reel) != reel:
                raise InputError(f"The output {target} of {reel} lies in that of {writers[folder]}. Keep them apart.")
            if folder in readers and folder not in reads[reel]:
                raise _overwrites(reel, target, readers[folder], folder)
    for reel, paths in reads.items():
        for path in paths:
            if target_above := next((at for at in [path, *path.parents] if writers.get(at, reel) != reel), None):
                raise _overwrites(writers[target_above], target_above, reel, path)


def reads_of(job: Job) -> Iterator[Path]:
    for stage in [*(node.stage for node in [*job.nodes.values(), *job.unused]), *job.disabled]:
        yield from map(real, stage.reads())
        if not isinstance(stage, Sink):  # a stage may list some of its files only once it has opened them
            yield from (real(value) for _, value in stage.params if isinstance(value, Path))


def _overwrites(writer: str, target: Path, reader: str, read: Path) -> InputError:
    return InputError(
        f"The output {target} of the reel {writer} would change {read}, an input of the reel {reader}. "
        "Inputs are never written to: put the outputs in a folder of their own, which `reels:` does not match."
    )
