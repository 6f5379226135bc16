"""Sinks that write only the frames which may have changed, and take the others from the finished job."""

from __future__ import annotations

import io
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import av
import numpy as np

from reelmend import Clip, Segment, Setup, StageParams, Window
from reelmend_stages.media.encode import Encode
from reelmend_stages.media.files import open_video
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sequence.series import Pattern
from reelmend_stages.media.sequence.writer import is_folder
from reelmend_stages.media.video.index import packets_of
from reelmend_stages.media.video.profiles import Profile
from reelmend_stages.media.video.reader import damaged
from reelmend_stages.media.video.segments import CopiedSegment
from reelmend_stages.review.apply.reach import runs
from reelmend_stages.review.footage import Footage
from reelmend_stages.review.ledger import LedgerWriter
from reelmend_stages.review.ledger.stage import RecordRepairs

Writer = Callable[[Window], None]
_FRAMES_STAND_ALONE = ("ffv1", "prores")


class PatchFilm(Encode):
    """`encode`, which copies the coded frames or the picture files that `changed` does not flag."""

    changed: np.ndarray

    def __init__(self, params: StageParams, footage: Footage, was: Path) -> None:
        """`was` is the path that the finished film was written to."""
        super().__init__(params)
        self._footage, self._was = footage, was

    @property
    def can_copy(self) -> bool:
        """Whether the finished film's frames are coded as this stage would code them. It must be prepared."""
        origin, path = origin_of(self._footage.films.restored.clip), self.params.path
        if isinstance(self.writer, Profile):
            return origin.video is not None and not origin.series and _is_coded_alike(origin.video, self.writer)
        names = [one.name if Pattern.of(one) else "" for one in (path, self._was)]
        is_alike = is_folder(path) and is_folder(self._was) and names[0] == names[1] and not self.repeats_frames
        return bool(origin.series) and is_alike

    def reads(self) -> Sequence[Path]:
        return [self._footage.films.restored.path]

    def fingerprint(self, frames: range) -> str:
        film, first = self._footage.films.restored.source, self._footage.ledger.frames.start
        copied = film.fingerprint(range(frames.start - first, frames.stop - first))
        return f"{super().fingerprint(frames)}:{_digest(self.changed, frames)}:{copied}"

    @contextmanager
    def write(self, frames: range, folder: Path) -> Iterator[Writer]:
        if isinstance(self.writer, Profile):
            with _changed_runs(self.changed, frames, folder, super().write) as write:
                yield write
            return
        series, first = origin_of(self._footage.films.restored.clip).series, self._footage.ledger.frames.start

        def write_or_copy(window: Window) -> None:
            if self.changed[window.frame] or not (series and (file := series.file(window.frame - first))):
                write(window)
            else:  # not a link: a change to one master must never show in the other
                shutil.copyfile(file, folder / file.name)

        with super().write(frames, folder) as write:
            yield write_or_copy

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        if not isinstance(self.writer, Profile):
            return super().join(segments, destination)
        parts: list[Segment] = []
        with closing(self._finished_packets()) as packets:
            for part, is_new in _parts(self.changed, segments):
                if not is_new:
                    part = copied = CopiedSegment(*part)
                    copied.packets = _take(packets, part.frames)
                parts.append(part)
            return super().join(parts, destination)

    def _finished_packets(self) -> Any:
        film = self._footage.films.restored
        with open_video(film.path, probe=False) as container:
            packets = packets_of(container, origin_of(film.clip).stream)
            for frame in self._footage.ledger.frames:
                if (packet := next(packets, None)) is None or packet.is_corrupt:
                    raise damaged(film.path, frame - self._footage.ledger.frames.start)
                yield frame, packet


class PatchLedger(RecordRepairs):
    """`ledger`, which copies the records that `changed` does not flag."""

    changed: np.ndarray

    def __init__(self, params: StageParams, footage: Footage, job: dict[str, Any]) -> None:
        """`job` is the one that gives the same from the start, which is what the new ledger should record."""
        super().__init__(params)
        self._old, self._job = footage.ledger, job

    @property
    def can_copy(self) -> bool:
        """Whether the old checksums are of the same pixel formats. It must be prepared."""
        new, old = self.header, self._old.header
        return (new.input.pixels, new.output.pixels) == (old.input.pixels, old.output.pixels)

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        self.header.job = self._job
        return clip

    def reads(self) -> Sequence[Path]:
        return [self._old.path]

    def fingerprint(self, frames: range) -> str:
        return f"{super().fingerprint(frames)}:{_digest(self.changed, frames)}:{self._old.header.contents.index_crc}"

    def write(self, frames: range, folder: Path) -> AbstractContextManager[Writer]:  # type: ignore[override]
        return _changed_runs(self.changed, frames, folder, super().write)

    def append(self, segment: Segment, writer: LedgerWriter) -> None:
        for part, is_new in _parts(self.changed, [segment]):
            if is_new:
                super().append(part, writer)
            else:
                writer.append(self._old, part.frames)


@contextmanager
def _changed_runs(
    changed: np.ndarray, frames: range, folder: Path, begin: Callable[[range, Path], AbstractContextManager[Writer]]
) -> Iterator[Writer]:
    """Write a segment, in a folder of its own, for each run of changed frames. The others' inputs are never pulled."""
    starts = {part.frames.start: part for part, is_new in _parts(changed, [Segment(frames, folder)]) if is_new}
    writers: list[Writer] = []

    def write(window: Window) -> None:
        if part := starts.get(window.frame):
            stack.close()
            part.folder.mkdir()
            writers[:] = [stack.enter_context(begin(*part))]
        if changed[window.frame]:
            writers[0](window)

    with ExitStack() as stack:
        yield write


def _parts(changed: np.ndarray, segments: Sequence[Segment]) -> Iterator[tuple[Segment, bool]]:
    for segment in segments:
        for run, is_new in runs(changed, segment.frames):
            yield Segment(run, segment.folder / str(run.start)), is_new


def _take(packets: Iterator[tuple[int, av.Packet]], frames: range) -> Iterator[tuple[int, av.Packet]]:
    for frame, packet in packets:
        if frame >= frames.start:
            yield frame, packet
        if frame == frames[-1]:
            return


def _digest(changed: np.ndarray, frames: range) -> str:
    return np.packbits(changed[frames.start : frames.stop]).tobytes().hex()


def _is_coded_alike(path: Path, profile: Profile) -> bool:
    if profile.codec not in _FRAMES_STAND_ALONE:
        return False
    with open_video(path) as film, av.open(io.BytesIO(), "w", format=profile.container) as output:
        theirs, ours = film.streams.video[0].codec_context, profile.add_stream(output).codec_context
        output.start_encoding()
        is_same_header = profile.codec != "ffv1" or theirs.extradata == ours.extradata
        return theirs.name == profile.codec and (theirs.height, theirs.width) == profile.shape and is_same_header
