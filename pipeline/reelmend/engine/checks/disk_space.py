"""Whether a job's files will fit, and what to say when they do not."""

from __future__ import annotations

import errno
import os
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from reelmend.engine.checks.paths import real
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.store.segments import SegmentStore
from reelmend.errors import OutOfMemoryError, ReelmendError

SURE_SHARE = 0.75  # of bytes that must be written; a file system that compresses may save the rest
FULL_BYTES = 16_384  # with less than this free, a failure is put down to the disk: some libraries drop the cause

_NO_ROOM = [os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT)]
_REMEDY = "Make room, or choose another --work-dir or output."


class DiskFullError(ReelmendError):
    """There is no room for the job's files."""


@dataclass
class _Need:
    """What one disk has to take."""

    least: float = 0
    likely: float = 0
    places: dict[Path, None] = field(default_factory=dict)

    def add(self, place: Path, least: float, likely: float) -> None:
        self.least += least
        self.likely += likely
        self.places[place] = None


def check_space(
    plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk], missing: Sequence[Chunk], warn: Callable[[str], None]
) -> None:
    """Refuse a job that surely cannot fit, and warn of one that may not."""
    for need in _needs(plan, segments, chunks, missing):
        disk = shutil.disk_usage(_existing(next(iter(need.places))))
        places = " and ".join(map(str, need.places))
        figures = f"about {_in_words(need.likely)} more is needed, and {_in_words(disk.free)} is free"
        if not disk.total:  # some network file systems do not say
            continue
        if need.least * SURE_SHARE > disk.free:
            raise DiskFullError(f"There is no room for {places}: {figures}. {_REMEDY}")
        if need.likely > disk.free:
            warn(f"There may be no room for {places}: {figures}. If the disk fills, make room and run the job again.")


def check_not_full(cause: str, place: Path) -> None:
    """Raise if a failure to write in `place` came of a full disk. The cause is text, as it may be from another node."""
    disk = shutil.disk_usage(_existing(place))
    if any(words in cause for words in _NO_ROOM) or disk.free < min(FULL_BYTES, disk.total):
        raise DiskFullError(f"The disk is full: there is no space left for {place}. {_REMEDY}") from None


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Put a failure to write into plain words."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise OutOfMemoryError from None
        check_not_full(str(error), place)
        raise ReelmendError(f"Cannot write {error.filename or place}: {error.strerror or error}.") from error


def _needs(plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk], missing: Sequence[Chunk]) -> Iterable[_Need]:
    needs: defaultdict[int, _Need] = defaultdict(_Need)
    work_disk = _device(segments.folder)
    for name, sink in plan.job.sinks.items():
        pieces = {chunk.pieces[name] for chunk in chunks if name in chunk.pieces}
        if not pieces or not (size := sink.frame_bytes()):
            continue
        kept = pieces - {chunk.pieces.get(name) for chunk in missing}
        kept_bytes, kept_frames = sum(map(segments.size, kept)), sum(len(piece.frames) for piece in kept)
        frames = len(plan.written(name)) - kept_frames
        least, likely = frames * size[0], frames * max(size[0], kept_bytes / kept_frames if kept else size[1])
        if frames:
            needs[work_disk].add(segments.folder.parent, least, likely)
        if (disk := _device(sink.target)) != work_disk or not sink.links_segments:
            needs[disk].add(sink.target, kept_bytes + least, kept_bytes + likely)
    return needs.values()


def _existing(path: Path) -> Path:
    return next(place for place in [real(path), *real(path).parents] if place.exists())


def _device(path: Path) -> int:
    return _existing(path).stat().st_dev


def _in_words(size: float) -> str:
    units = [("TB", 1e12), ("GB", 1e9), ("MB", 1e6)]
    unit, scale = next((unit for unit in units if size >= unit[1]), ("kB", 1e3))
    return f"{size / scale:.1f} {unit}"
