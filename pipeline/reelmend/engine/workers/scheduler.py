"""Run a job's chunks on a pool. Only frame ranges and reports travel: pixels go through files."""

from __future__ import annotations

import statistics
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from reelmend.engine.errors import is_out_of_memory
from reelmend.engine.plan import Chunk
from reelmend.engine.workers.dispatch import Dispatcher
from reelmend.engine.workers.pool import Event, Loss, Notice, WorkerHandle, WorkerPool
from reelmend.engine.workers.worker import ChunkFailure, Report
from reelmend.errors import ReelmendError

ATTEMPTS = 3  # at one chunk; a lost node or a wrongly chosen victim of low memory seldom hits it twice
STRAGGLER_FACTOR = 2  # times the usual chunk; by then a fresh start is likely to win
STRAGGLER_SECONDS = 5.0  # sooner than this, a second attempt saves less than replacing the loser costs
POLL_SECONDS = 0.1


class _Attempt(NamedTuple):
    chunk: Chunk
    began: float


class Scheduler:
    def __init__(self, pool: WorkerPool[Any], chunks: Sequence[Chunk], notice: Callable[[str], None]) -> None:
        self.most_at_once = 0
        self._pool = pool
        self._notice = notice
        self._dispatcher = Dispatcher(chunks, 1)
        self._open = {chunk.frames: 0 for chunk in chunks}  # with the most frames reported of each
        self._running: dict[WorkerHandle, _Attempt] = {}
        self._failures: Counter[range] = Counter()
        self._durations: deque[float] = deque(maxlen=101)

    def run(self) -> Iterator[Report | ChunkFailure]:
        """Each chunk ends in one finished report or one failure, however many attempts it takes."""
        try:
            while self._open:
                ready = self._pool.ready()
                self.most_at_once = max(self.most_at_once, len(self._pool.workers))
                yield from self._fail_departed(ready)
                self._assign_chunks(ready)
                for worker, event in self._pool.poll(list(self._running), POLL_SECONDS):
                    if worker in self._running:  # or its twin has just won
                        yield from self._handle(worker, event)
        finally:
            self._stop(list(self._running))

    def _fail_departed(self, ready: Sequence[WorkerHandle]) -> Iterator[ChunkFailure]:
        """End the attempts on nodes that have left, without waiting for their connections to time out."""
        for worker in self._running.keys() - ready:
            if worker in self._running:
                yield from self._fail(worker, self._lost(worker, Loss("the node left the cluster")))

    def _assign_chunks(self, ready: Sequence[WorkerHandle]) -> None:
        for worker in ready:
            if worker not in self._running:
                if not (chunk := self._dispatcher.next_for(worker.number) or self._straggler()):
                    break
                self._pool.assign(worker, chunk)
                self._running[worker] = _Attempt(chunk, time.monotonic())

    def _straggler(self) -> Chunk | None:
        """The chunk that is longest overdue and has no second attempt yet."""
        if not self._durations:
            return None
        due = time.monotonic() - max(STRAGGLER_FACTOR * statistics.median(self._durations), STRAGGLER_SECONDS)
        attempts = Counter(attempt.chunk.frames for attempt in self._running.values())
        late = (chunk for chunk, began in self._running.values() if began < due and attempts[chunk.frames] == 1)
        return next(late, None)

    def _handle(self, worker: WorkerHandle, event: Event) -> Iterator[Report | ChunkFailure]:
        frames = self._running[worker].chunk.frames
        if isinstance(event, Notice):
            self._notice(event.text)
        elif isinstance(event, Loss):
            if isinstance(event.error, OSError | ReelmendError) and len(self._attempts_at(frames)) == 1:
                raise event.error from None
            self._pool.kill(worker)
            yield from self._fail(worker, self._lost(worker, event))
        elif isinstance(event, ChunkFailure):
            yield from self._fail(worker, event)
        elif event.finished:
            self._durations.append(time.monotonic() - self._running.pop(worker).began)
            self._close(frames)
            yield event
        elif event.frames_done > self._open[frames]:  # progress never goes back
            self._open[frames] = event.frames_done
            yield event

    def _fail(self, worker: WorkerHandle, failure: ChunkFailure) -> Iterator[ChunkFailure]:
        chunk = self._running.pop(worker).chunk
        self._failures[chunk.frames] += 1
        others = self._attempts_at(chunk.frames)
        if failure.bad_input or (self._failures[chunk.frames] >= ATTEMPTS and not others):
            self._close(chunk.frames)
            yield failure
        elif not others:
            self._dispatcher.give_back(chunk)

    def _close(self, frames: range) -> None:
        del self._open[frames]
        self._stop(self._attempts_at(frames))

    def _attempts_at(self, frames: range) -> list[WorkerHandle]:
        return [worker for worker, attempt in self._running.items() if attempt.chunk.frames == frames]

    def _stop(self, workers: Sequence[WorkerHandle]) -> None:
        for worker in workers:
            del self._running[worker]
        if workers:
            self._pool.kill(*workers)

    def _lost(self, worker: WorkerHandle, loss: Loss) -> ChunkFailure:
        frames = self._running[worker].chunk.frames
        if is_out_of_memory(loss.error):
            return ChunkFailure(frames, f"A worker ran out of memory on {worker.node_name}.", False, out_of_memory=True)
        message = (
            f"A worker was lost in frames {frames.start}:{frames.stop} on {worker.node_name} ({loss.cause}). "
            "If the machine ran out of memory, use fewer --workers."
        )
        return ChunkFailure(frames, message, False, loss.details)
