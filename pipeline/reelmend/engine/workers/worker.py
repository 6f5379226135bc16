"""Run the whole graph on one chunk at a time. The same code runs in the driver's process and in a Ray actor."""

from __future__ import annotations

import gc
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from reelmend.engine.evaluator import Evaluator
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.store.segments import SegmentStore
from reelmend.errors import InputError, OutOfMemoryError, ReelmendError
from reelmend.graph.window import Window


class Report(NamedTuple):
    """How far a worker is with a chunk."""

    frames: range
    frames_done: int
    finished: bool
    """The chunk's segments are safely on disk."""
    cpu_seconds: dict[str, float]
    """By stage, since the last report."""
    node: str = ""
    """The node that the worker is on."""


class ChunkFailure(NamedTuple):
    """A chunk that has been given up."""

    frames: range
    message: str
    """The stage and the cause."""
    bad_input: bool
    details: str = ""
    """The traceback, if the failure was not foreseen."""
    out_of_memory: bool = False


class Worker:
    """Keeps its window from one chunk to the next, so that consecutive chunks share their overlap."""

    def __init__(self, plan: Plan, segments: SegmentStore, node: str | None = None) -> None:
        self._node = node or socket.gethostname()
        self._plan = plan
        self._segments = segments
        self._evaluator = Evaluator(plan)
        self._next_frame = 0

    def run(self, chunk: Chunk) -> Iterator[Report | ChunkFailure]:
        """Write a chunk's segments, reporting after each frame. After a failure it is fit for another chunk."""
        try:
            yield from self._write(chunk)
        except ReelmendError as error:
            self._next_frame = -1  # a stage may have stopped half way, so start the next chunk afresh
            with suppress(ReelmendError):
                self.close()
            if isinstance(error, OutOfMemoryError):
                yield ChunkFailure(chunk.frames, error.what, False, out_of_memory=True)
                return
            details = "\n".join(getattr(error, "__notes__", []))
            yield ChunkFailure(chunk.frames, str(error), isinstance(error, InputError), details)

    def _write(self, chunk: Chunk) -> Iterator[Report]:
        if chunk.frames.start != self._next_frame:
            self.close()
            self._evaluator = Evaluator(self._plan)
        self._next_frame = chunk.frames.stop
        drafts = {sink: self._segments.begin(piece) for sink, piece in chunk.pieces.items()}
        with ExitStack() as stack:
            writers = {
                sink: stack.enter_context(self._writer(sink, piece.frames, drafts[sink]))
                for sink, piece in chunk.pieces.items()
            }
            for done, frame in enumerate(chunk.frames, start=1):
                self._evaluator.slide(frame, writers)
                for sink, write in writers.items():
                    if frame in chunk.pieces[sink].frames:
                        self._evaluator.feed(sink, frame, write)
                yield Report(chunk.frames, done, False, {}, self._node)
        tallies, digests = self._evaluator.take_tallies(chunk.frames), self._evaluator.take_digests()
        for sink, piece in chunk.pieces.items():
            upstream = self._plan.needed(sink, piece.frames)
            counts = {name: tallies[name] for name in upstream if tallies[name]}
            self._segments.finish(piece, drafts[sink], counts, digests)
        gc.collect(1)  # Python counts objects and not bytes, and a codec that it has not freed may be huge
        yield Report(chunk.frames, len(chunk.frames), True, self._evaluator.take_cpu_seconds(), self._node)

    def close(self) -> None:
        self._evaluator.close()

    @contextmanager
    def _writer(self, sink: str, frames: range, folder: Path) -> Iterator[Callable[[Window], None]]:
        """`Sink.write`, with its opening and closing charged to the sink."""
        when = f"in frames {frames.start}:{frames.stop}"
        with self._evaluator.running(sink, when):
            segment = self._plan.job.sinks[sink].write(frames, folder)
            write = segment.__enter__()
        try:
            yield write
        except BaseException:
            with suppress(Exception):  # an abandoned segment's own trouble must not hide why it was abandoned
                segment.__exit__(*sys.exc_info())
            raise
        with self._evaluator.running(sink, when):
            segment.__exit__(None, None, None)
