"""Take a prepared job to its outputs, reusing whatever an earlier run finished."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

from reelmend.engine.checks.disk_space import check_not_full, check_space, writing_to
from reelmend.engine.errors import stage_errors
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.progress import Tracker
from reelmend.engine.store.atomic import flushing, remove
from reelmend.engine.store.history import PlanSummary, changes, load_summary, summarise
from reelmend.engine.store.workdir import WorkDir
from reelmend.engine.workers.failures import failure_of, is_hopeless
from reelmend.engine.workers.runner import Runner
from reelmend.engine.workers.worker import ChunkFailure
from reelmend.errors import InputError, ReelmendError
from reelmend.graph.stage import Segment
from reelmend.graph.window import CUT_TALLY
from reelmend.results import Status, Summary

_READERS = 3  # segments that are verified at once, so that the disk is not idle during a checksum

Spread = Callable[[Callable[[Chunk], Chunk], Sequence[Chunk]], Iterable[Chunk]]


@dataclass
class Driver:
    plan: Plan
    work: WorkDir
    runner: Runner
    chunk_frames: int
    overwrite: bool
    notice: Callable[[str], None]
    show: Callable[[Status], None]
    keep_segments: bool = False

    def run(self, began: float) -> Summary:
        """`began` is the `time.monotonic` at which the job's preparation started."""
        total = len(self.plan.frames)
        self._outputs_to_make()  # refuse before anything is written
        with writing_to(self.work.path), self.work.claimed():
            wanted = self._outputs_to_make()  # again, now that no other driver can change the answer
            chunks = self.plan.chunks(self.chunk_frames, wanted)
            missing = self._find_missing_work(chunks) if wanted else []
            reused = total - _frames_in(missing)
            tracker = Tracker(self.work, total, reused, self.show if wanted else lambda status: None)
            with self._recording_failure(tracker), writing_to(self.work.path):
                tracker.enter("running")
                check_space(self.plan, self.work.segments, chunks, missing, self.notice)
                workers = self._compute_and_verify(chunks, missing, tracker)
                joining = time.monotonic()
                tracker.enter("joining")
                for sink in wanted:
                    self._join(sink, chunks)
                tally = self._tally(chunks)
                self._clear_up()
                tracker.enter("done")
        working, ended = tracker.first_frame_at or joining, time.monotonic()
        return Summary(
            outputs=[sink.target for sink in self.plan.job.sinks.values()],
            work_dir=self.work.path,
            frames=total,
            frames_reused=reused,
            seconds=ended - began,
            workers=workers,
            already_done=not wanted,
            tally={noun: count for noun, count in tally.items() if not noun.startswith(CUT_TALLY)},
            cuts=sorted(int(noun.removeprefix(CUT_TALLY)) for noun in tally if noun.startswith(CUT_TALLY)),
            cpu_seconds=dict(tracker.cpu_seconds),
            phase_seconds={"start-up": working - began, "frames": joining - working, "join": ended - joining},
        )

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        """Of each sink's whole output."""
        return {name: self.plan.piece(name, self.plan.written(name)).fingerprint for name in self.plan.job.sinks}

    @cached_property
    def _summary(self) -> PlanSummary:
        return summarise(self.plan, self.chunk_frames, self._fingerprints)

    def _changes(self) -> str:
        earlier = load_summary(self.work.plan_file)
        return "; ".join(changes(earlier, self._summary)) if earlier else ""

    def _outputs_to_make(self) -> list[str]:
        """The sinks that are still to be written."""
        sinks, outputs = self.plan.job.sinks, self.work.outputs()
        if self.overwrite:
            return list(sinks)
        wanted = [name for name, sink in sinks.items() if not outputs.is_done(sink.target, self._fingerprints[name])]
        try:
            for name in wanted:
                outputs.check_free(sinks[name].target, self._fingerprints[name])
        except InputError as error:
            if changed := self._changes():
                raise InputError(f"{error} Since the last run, {changed}.") from None
            raise
        return wanted

    def _find_missing_work(self, chunks: Sequence[Chunk]) -> list[Chunk]:
        """Clear away what a dead driver left, find the work that is still to do, and tell the user why."""
        self.work.segments.remove_drafts()
        for sink in self.plan.job.sinks.values():
            remove(self.work.outputs().draft_of(sink.target))
        missing, kept, changed = self._missing(chunks), self.work.segments.fingerprints(), self._changes()
        if missing and changed and kept - _segments_of(chunks):
            self.notice(f"Some earlier work cannot be used: {changed}.")
        elif missing and kept and kept.isdisjoint(_segments_of(chunks)):
            self.notice("The earlier work cannot be used: it was made from another input or with other settings.")
        elif invalid := kept & _segments_of(missing):
            self.notice(f"{len(invalid)} of the kept segments failed verification and will be made again.")
        elif not changed and self.work.frames_promised() > len(self.plan.frames) - _frames_in(missing):
            self.notice("Some finished segments are missing from the work folder and will be made again.")
        if len(missing) < len(chunks):
            self.notice(f"Resuming: {len(chunks) - len(missing)} of {len(chunks)} chunks are already done.")
        self._summary.save(self.work.plan_file, chunks)
        return missing

    def _missing(self, chunks: Sequence[Chunk], spread: Spread = map) -> list[Chunk]:
        """The chunks cut down to their pieces that have no valid segment."""
        is_valid, sinks = self.work.segments.is_valid, self.plan.job.sinks

        def lacking(chunk: Chunk) -> Chunk:
            pieces = chunk.pieces.items()
            valid = {name for name, piece in pieces if is_valid(piece, is_last_read=sinks[name].links_segments)}
            return Chunk(chunk.frames, {name: piece for name, piece in pieces if name not in valid})

        return [chunk for chunk in spread(lacking, chunks) if chunk.pieces]

    def _spoilt(self, chunks: Sequence[Chunk]) -> list[Chunk]:
        """`_missing`, on threads. Before the run there must be none, or the workers could not be forks."""
        threads = ThreadPoolExecutor(_READERS)
        try:
            return self._missing(chunks, threads.map)
        finally:
            threads.shutdown(cancel_futures=True)

    def _compute_and_verify(self, chunks: Sequence[Chunk], missing: Sequence[Chunk], tracker: Tracker) -> int:
        """Leave every segment valid, and return how many workers it took."""
        if not missing:
            return 0
        self._compute(missing, tracker, resumed=len(missing) < len(chunks))
        workers = self.runner.size
        if invalid := self._spoilt(chunks):  # days may have passed, and a lost node's last writes may be lost with it
            self.notice(f"{len(invalid)} of the finished chunks failed verification and will be made again.")
            tracker.take_back(_frames_in(invalid))
            self._compute(invalid, tracker, resumed=True)
            if self._missing(invalid):
                raise ReelmendError(f"What is written to {self.work.path} does not read back the same. Check the disk.")
        return workers

    def _compute(self, chunks: Sequence[Chunk], tracker: Tracker, *, resumed: bool) -> None:
        failures, finished = list[ChunkFailure](), 0
        with closing(self.runner.run(self.plan, self.work.segments, chunks)) as events:
            for event in events:
                if not isinstance(event, ChunkFailure):
                    finished += event.finished
                    tracker.record(event)
                    continue
                check_not_full(event.message, self.work.path)
                failures.append(event)
                tracker.record_failure(event)
                if not finished and is_hopeless(failures, resumed=resumed):
                    break
        if failures:
            raise failure_of(failures, untried=len(chunks) - finished - len(failures))

    def _join(self, name: str, chunks: Sequence[Chunk]) -> None:
        sink, outputs, fingerprint = self.plan.job.sinks[name], self.work.outputs(), self._fingerprints[name]
        pieces = [chunk.pieces[name] for chunk in chunks if name in chunk.pieces]
        draft = outputs.draft_of(sink.target)
        try:
            with writing_to(sink.target):
                draft.parent.mkdir(parents=True, exist_ok=True)
                with flushing(draft), stage_errors(self.plan.job.nodes[name], "while joining its segments"):
                    sink.join([Segment(piece.frames, self.work.segments.contents(piece)) for piece in pieces], draft)
        except ReelmendError as error:
            check_not_full(str(error), sink.target)
            raise
        else:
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

    def _clear_up(self) -> None:
        if self.keep_segments:
            chunks = self.plan.chunks(self.chunk_frames, list(self.plan.job.sinks))
            self.work.segments.remove_superseded(_segments_of(chunks), self.plan.frames)
        else:
            self.work.segments.remove_all()

    @contextmanager
    def _recording_failure(self, tracker: Tracker) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            with suppress(OSError):  # the disk may be what failed
                self.work.segments.remove_drafts()  # which may make room for the state
                if isinstance(error, Exception):
                    tracker.enter("failed", str(error))
                else:
                    tracker.enter("interrupted")
            raise


def _frames_in(chunks: Sequence[Chunk]) -> int:
    return sum(len(chunk.frames) for chunk in chunks)


def _segments_of(chunks: Sequence[Chunk]) -> set[str]:
    return {piece.fingerprint for chunk in chunks for piece in chunk.pieces.values()}
