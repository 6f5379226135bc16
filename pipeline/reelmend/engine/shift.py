"""See a job's chunks through on a crew. Only frame ranges and reports travel: pixels never cross the object store."""

from __future__ import annotations

import statistics
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from reelmend.engine.crew import Crew, Hand
from reelmend.engine.dispatch import Dispatcher
from reelmend.engine.plan import Chunk
from reelmend.engine.worker import ChunkFailure, Report
from reelmend.errors import ReelmendError

ATTEMPTS = 3  # at one chunk; a lost machine or a wrongly chosen victim of low memory seldom hits it twice
STRAGGLER_FACTOR = 2  # times the usual chunk; by then a fresh start is likely to win
STRAGGLER_SECONDS = 5.0  # sooner than this, a second attempt saves less than replacing the loser costs
POLL_SECONDS = 0.1


class _Attempt(NamedTuple):
    hand: Hand
    chunk: Chunk
    began: float


class Shift:
    def __init__(self, crew: Crew, chunks: Sequence[Chunk]) -> None:
        self.most_at_once = 0
        self._crew = crew
        self._dispatcher = Dispatcher(chunks, 1)
        self._open = {chunk.frames: 0 for chunk in chunks}  # with the most frames reported of each
        self._running: dict[Any, _Attempt] = {}
        self._failures: Counter[range] = Counter()
        self._durations: deque[float] = deque(maxlen=101)

    def run(self) -> Iterator[Report | ChunkFailure]:
        """Each chunk ends in one finished report or one failure, however many attempts it takes."""
        try:
            while self._open:
                ready = self._crew.ready()
                self.most_at_once = max(self.most_at_once, len(self._crew.hands))
                yield from self._write_off(ready)
                self._hand_out(ready)
                for stream in self._streams_with_news():
                    if stream in self._running:  # or its twin has just won
                        yield from self._hear(stream)
        finally:
            self._stop(list(self._running))

    def _write_off(self, ready: Sequence[Hand]) -> Iterator[ChunkFailure]:
        """End the attempts on nodes that have left, without waiting for their connections to time out."""
        present = set(ready)
        for stream, attempt in list(self._running.items()):
            if stream in self._running and attempt.hand not in present:
                yield from self._fail(stream, _lost(attempt, "the node left the cluster"))

    def _hand_out(self, ready: Sequence[Hand]) -> None:
        busy = {attempt.hand for attempt in self._running.values()}
        for hand in ready:
            if hand not in busy:
                if not (chunk := self._dispatcher.next_for(hand.number) or self._straggler()):
                    break
                self._running[hand.actor.run.remote(chunk)] = _Attempt(hand, chunk, time.monotonic())

    def _straggler(self) -> Chunk | None:
        """The chunk that is longest overdue and has no second attempt yet."""
        if not self._durations:
            return None
        due = time.monotonic() - max(STRAGGLER_FACTOR * statistics.median(self._durations), STRAGGLER_SECONDS)
        attempts = Counter(attempt.chunk.frames for attempt in self._running.values())
        late = (chunk for _, chunk, began in self._running.values() if began < due and attempts[chunk.frames] == 1)
        return next(late, None)

    def _streams_with_news(self) -> list[Any]:
        if not (streams := list(self._running)):
            time.sleep(POLL_SECONDS)
            return []
        self._crew.ray.wait(streams, timeout=POLL_SECONDS)
        return list(self._crew.ray.wait(streams, num_returns=len(streams), timeout=0)[0])

    def _hear(self, stream: Any) -> Iterator[Report | ChunkFailure]:
        attempt, ray = self._running[stream], self._crew.ray
        frames = attempt.chunk.frames
        try:
            event = ray.get(next(stream))
        except (ray.exceptions.RayError, StopIteration) as error:
            cause = getattr(error, "cause", None)
            if isinstance(cause, OSError | ReelmendError) and len(self._attempts_at(frames)) == 1:
                raise cause from None
            self._crew.dismiss(attempt.hand)
            event = _lost(attempt, repr(cause) if cause else type(error).__name__, str(error))
        if isinstance(event, ChunkFailure):
            yield from self._fail(stream, event)
        elif event.finished:
            self._durations.append(time.monotonic() - self._running.pop(stream).began)
            self._close(frames)
            yield event
        elif event.frames_done > self._open[frames]:  # progress never goes back
            self._open[frames] = event.frames_done
            yield event

    def _fail(self, stream: Any, failure: ChunkFailure) -> Iterator[ChunkFailure]:
        chunk = self._running.pop(stream).chunk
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

    def _attempts_at(self, frames: range) -> list[Any]:
        return [stream for stream, attempt in self._running.items() if attempt.chunk.frames == frames]

    def _stop(self, streams: Sequence[Any]) -> None:
        if streams:
            self._crew.dismiss(*(self._running.pop(stream).hand for stream in streams))


def _lost(attempt: _Attempt, cause: str, details: str = "") -> ChunkFailure:
    frames = attempt.chunk.frames
    message = (
        f"A worker was lost in frames {frames.start}:{frames.stop} on {attempt.hand.machine.name} ({cause}). "
        "If the machine ran out of memory, use fewer --workers."
    )
    return ChunkFailure(frames, message, False, details)
