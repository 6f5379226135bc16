"""What every stage that writes a ledger does: a small ledger for each chunk, then one of them all."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Picture, ReelmendError, Segment, Setup, Sink, StageParams, Window
from reelmend_stages.media.origin import origin_of
from reelmend_stages.review.ledger.checksums import frame_md5, write_framemd5
from reelmend_stages.review.ledger.difference import Difference
from reelmend_stages.review.ledger.header import VERSION, Header
from reelmend_stages.review.ledger.reader import Checksums, Ledger
from reelmend_stages.review.ledger.repairs import FrameRepairs
from reelmend_stages.review.ledger.suspects import Suspects
from reelmend_stages.review.ledger.writer import LedgerWriter


class Entry(NamedTuple):
    """One frame to record."""

    repairs: FrameRepairs
    original: Picture
    output: Picture
    cut: bool
    suspects: Suspects
    difference: Difference


class Recording(Sink):
    class Params(StageParams):
        path: LocalPath = Field(description="The folder to write.")

    header: Header
    """Set by a subclass's `prepare`."""
    offset = 0
    """The ledger's number for the job's frame 0."""
    _aspect = Fraction(0)

    @property
    def target(self) -> Path:
        return self.params.path

    def prepare(self, setup: Setup) -> Clip:
        if self.target.is_file():
            raise InputError(f"{self.target} is a file, and a ledger is a folder. Name a new folder.")
        clip = super().prepare(setup)
        self._aspect = origin_of(clip).colour_tags.aspect
        return clip

    def fingerprint(self, frames: range) -> str:
        """The job's description is left out: it is written at the join, so a change to it spoils no segment."""
        return ascii([VERSION, self.header.input, self.header.output, self.header.irreversible])

    def entry(self, window: Window) -> Entry:
        raise NotImplementedError

    @contextmanager
    def write(self, frames: range, folder: Path) -> Iterator[Callable[[Window], None]]:
        def record(window: Window) -> None:
            repairs, original, output, cut, suspects, difference = self.entry(window)
            window.tally["repairs in the ledger"] += len(repairs)
            if len(suspects.rows):
                window.tally["suspects in the ledger"] += len(suspects.rows)
            sums = Checksums(
                frame_md5(original, self.header.input.pixels), frame_md5(output, self.header.output.pixels)
            )
            writer.add(repairs, sums, cut=cut, suspects=suspects, difference=difference)

        with LedgerWriter(folder, Header(clip=self.header.clip), frames.start + self.offset) as writer:
            yield record

    def append(self, segment: Segment, writer: LedgerWriter) -> None:
        writer.append(Ledger(segment.folder))

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        frames = range(segments[0].frames.start + self.offset, segments[-1].frames.stop + self.offset)
        with LedgerWriter(destination, self.header, frames.start) as writer:
            for segment in segments:
                self.append(segment, writer)
        ledger = Ledger(destination)
        if ledger.frames != frames or sum(map(len, ledger.batches())) != len(ledger):
            raise ReelmendError(f"{self.target} does not read back as it was written. Check the disk, and run again.")
        for name, film, start in [("input", self.header.input, frames.start), ("output", self.header.output, 0)]:
            sums = (getattr(ledger.checksums(frame), name) for frame in frames)
            write_framemd5(destination / f"{name}.framemd5", self.header.clip, film.pixels, self._aspect, start, sums)
