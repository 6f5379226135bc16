"""Refuse a job that would write over what it reads, or that cannot write at all."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

from reelmend.engine.store.atomic import files_in
from reelmend.errors import InputError
from reelmend.graph.job import Job

_REMEDY = "Inputs are never written to: choose another place."


def check_targets(job: Job, work_dir: Path, job_file: Path | None) -> None:
    stages = [*(node.stage for node in [*job.nodes.values(), *job.unused]), *job.disabled]
    reads = [path for stage in stages for path in stage.reads()]
    targets = [sink.target for sink in job.sinks.values()]
    for target in targets:
        for read in [*reads, *filter(None, [job_file])]:
            _check_apart(target, read)
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise InputError(f"The output {target} is neither a file nor a folder. Choose another name.")
        _check_writable(target if target.is_dir() else real(target).parent, f"the output {target}")
    for one, other in permutations(targets, 2):
        if real(one).is_relative_to(real(other)):
            raise InputError(f"The outputs {one} and {other} would be written over each other. Keep them apart.")
    _check_work_dir(work_dir, reads, targets)


def real(path: Path) -> Path:
    """The path with its links followed."""
    return Path(os.path.realpath(path))


def _check_apart(target: Path, read: Path) -> None:
    written, source = real(target), real(read)
    if written == source:
        raise InputError(f"The output {target} is the input {read}. {_REMEDY}")
    if source.is_relative_to(written):
        raise InputError(f"The output {target} contains the input {read}. {_REMEDY}")
    if written.is_relative_to(source) and not _is_harmless(written, source):
        raise InputError(f"The output {target} lies inside the input {read}. {_REMEDY}")
    if (files := _identities(written)) and files & _identities(source, besides=written):
        raise InputError(f"The output {target} is linked to the input {read}. {_REMEDY}")


def _is_harmless(target: Path, folder: Path) -> bool:
    """A film beside the pictures that it is made from cannot be taken for one of them."""
    if not folder.is_dir() or target.is_dir() or not target.suffix:
        return False
    suffixes = Counter(entry.suffix.lower() for entry in folder.iterdir() if entry.is_file())
    return suffixes[target.suffix.lower()] < max(suffixes.values(), default=0)


def _identities(path: Path, besides: Path | None = None) -> set[tuple[int, int]]:
    stats = (file.stat() for file in files_in(path) if file != besides)
    return {(stat.st_dev, stat.st_ino) for stat in stats if stat.st_ino}  # some network disks number every file 0


def _check_work_dir(work_dir: Path, reads: Sequence[Path], targets: Sequence[Path]) -> None:
    for read in reads:
        if real(work_dir) == real(read):
            raise InputError(f"The work folder {work_dir} is the input {read}. {_REMEDY}")
    for target in targets:
        if real(work_dir).is_relative_to(real(target)):
            raise InputError(f"The work folder {work_dir} lies in the output {target}. Choose another --work-dir.")
    _check_writable(work_dir, f"the work folder {work_dir}")


def _check_writable(folder: Path, what: str) -> None:
    existing = next(path for path in [folder, *folder.parents] if path.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write {what}: {existing} is a file, not a folder. Choose another place.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {what}: the folder {existing} is not writable. Choose another place.")
