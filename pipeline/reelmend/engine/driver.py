"""Take a prepared job to its outputs, reusing whatever an earlier run finished."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from reelmend.engine.blame import blame
from reelmend.engine.files import remove
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.pool import Pool
from reelmend.engine.tracker import Tracker
from reelmend.engine.workdir import WorkDir
from reelmend.engine.worker import ChunkFailure
from reelmend.errors import InputError, ReelmendError
from reelmend.graph.stage import Segment
from reelmend.results import Status, Summary


def default_work_dir(plan: Plan) -> Path:
    first = next(iter(plan.job.sinks.values())).target
    return first.with_name(first.name + ".reelmend")


@dataclass
class Driver:
    plan: Plan
    work: WorkDir
    workers: int | None
    chunk_frames: int
    overwrite: bool
    notice: Callable[[str], None]
    show: Callable[[Status], None]
    pool: Pool | None = None
    """Shared with other jobs. Without it, the driver has one of its own with `workers`."""

    def run(self) -> Summary:
        began, total = time.monotonic(), len(self.plan.frames)
        targets = [sink.target for sink in self.plan.job.sinks.values()]
        self._outputs_to_make()  # refuse before anything is written
        with self.work.claimed():
            wanted = self._outputs_to_make()  # again, now that no other driver can change the answer
            chunks = self.plan.chunks(self.chunk_frames, list(wanted))
            missing = self._missing(chunks)
            reused = total - sum(len(chunk.frames) for chunk in missing)
            tracker = Tracker(self.work, total, reused, self.show if wanted else lambda status: None)
            with _recording_failure(tracker):
                tracker.enter("running")
                workers = self._compute(missing, tracker)
                tracker.enter("joining")
                for sink, fingerprint in wanted.items():
                    self._join(sink, chunks, fingerprint)
                tally = self._tally(chunks)
                self.work.segments.remove_all()
                tracker.enter("done")
        return Summary(
            outputs=targets,
            work_dir=self.work.path,
            frames=total,
            frames_reused=reused,
            seconds=time.monotonic() - began,
            workers=workers,
            already_done=not wanted,
            tally=tally,
            cpu_seconds=dict(tracker.cpu_seconds),
        )

    def _outputs_to_make(self) -> dict[str, str]:
        """The sinks that are still to be written, each with the fingerprint of its whole output."""
        outputs, wanted = self.work.outputs(), {}
        for name, sink in self.plan.job.sinks.items():
            fingerprint = self.plan.piece(name, self.plan.written(name)).fingerprint
            if not self.overwrite:
                if outputs.is_done(sink.target, fingerprint):
                    continue
                outputs.check_free(sink.target, fingerprint)
            wanted[name] = fingerprint
        return wanted

    def _missing(self, chunks: Sequence[Chunk]) -> list[Chunk]:
        """The chunks cut down to their pieces that have no sound segment."""
        segments, missing = self.work.segments, []
        segments.remove_drafts()
        for frames, pieces in chunks:
            if lacking := {sink: piece for sink, piece in pieces.items() if not segments.is_sound(piece)}:
                missing.append(Chunk(frames, lacking))
        kept = segments.fingerprints()
        if missing and kept - _fingerprints(chunks):
            self.notice("Some earlier work cannot be used: the input, the settings or the chunk length have changed.")
        if spoilt := kept & _fingerprints(missing):
            self.notice(f"{len(spoilt)} of the kept segments failed verification and will be made again.")
        if len(missing) < len(chunks):
            self.notice(f"Resuming: {len(chunks) - len(missing)} of {len(chunks)} chunks are already done.")
        return missing

    def _compute(self, chunks: Sequence[Chunk], tracker: Tracker) -> int:
        """Write the chunks' segments, and return how many workers did so."""
        if not chunks:
            return 0
        failures = []
        with (
            nullcontext(self.pool) if self.pool else Pool(self.workers, None, self.notice) as pool,
            closing(pool.run(self.plan, self.work.segments, chunks)) as events,
        ):
            for event in events:
                if isinstance(event, ChunkFailure):
                    failures.append(event)
                else:
                    tracker.record(event)
        if failures:
            error = (InputError if failures[0].bad_input else ReelmendError)(failures[0].message)
            error.add_note(failures[0].details)
            raise error
        return pool.size

    def _join(self, name: str, chunks: Sequence[Chunk], fingerprint: str) -> None:
        sink, outputs = self.plan.job.sinks[name], self.work.outputs()
        pieces = [chunk.pieces[name] for chunk in chunks if name in chunk.pieces]
        draft = outputs.draft_of(sink.target)
        draft.parent.mkdir(parents=True, exist_ok=True)
        remove(draft)
        try:
            with blame(self.plan.job.nodes[name], "while joining its segments"):
                sink.join([Segment(piece.frames, self.work.segments.contents(piece)) for piece in pieces], draft)
            if not self.overwrite:
                outputs.check_free(sink.target, fingerprint)  # hours may have passed
            outputs.publish(draft, sink.target, fingerprint)
        finally:
            remove(draft)

    def _tally(self, chunks: Sequence[Chunk]) -> dict[str, int]:
        total: Counter[str] = Counter()
        for chunk in chunks:
            by_node: dict[str, Mapping[str, int]] = {}  # a node that feeds two sinks is counted once
            for piece in chunk.pieces.values():
                by_node.update(self.work.segments.tallies(piece))
            for counts in by_node.values():
                total.update(counts)
        return dict(total)


def _fingerprints(chunks: Sequence[Chunk]) -> set[str]:
    return {piece.fingerprint for chunk in chunks for piece in chunk.pieces.values()}


@contextmanager
def _recording_failure(tracker: Tracker) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        with suppress(OSError):  # the disk may be what failed
            if isinstance(error, Exception):
                tracker.enter("failed", str(error))
            else:
                tracker.enter("interrupted")
        if isinstance(error, OSError):
            raise ReelmendError(f"Cannot write {error.filename or 'the output'}: {error.strerror or error}.") from error
        raise
