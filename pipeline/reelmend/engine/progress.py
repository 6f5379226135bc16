"""Turn the workers' reports into the job's status."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from reelmend.engine.store.workdir import WorkDir
from reelmend.engine.workers.worker import ChunkFailure, Report
from reelmend.results import Failure, State, Status

SAVE_INTERVAL = 0.25  # seconds between saves of the state within a chunk


class Tracker:
    def __init__(self, work: WorkDir, total: int, kept: int, show: Callable[[Status], None]) -> None:
        self.cpu_seconds: defaultdict[str, float] = defaultdict(float)
        self.first_frame_at: float | None = None
        self._work = work
        self._show = show
        self._total = total
        self._kept = kept
        self._under_way: dict[range, int] = {}
        self._nodes: Counter[str] = Counter()
        self._failures: tuple[Failure, ...] = ()
        self._first: tuple[float, int] | None = None  # speed is measured from the first frame, after start-up
        self._saved_at = 0.0

    def record(self, report: Report) -> None:
        self.first_frame_at = self.first_frame_at or time.monotonic()
        self._under_way[report.frames] = report.frames_done
        if report.finished:
            self._kept += self._under_way.pop(report.frames)
            self._nodes[report.node] += len(report.frames)
        for name, seconds in report.cpu_seconds.items():
            self.cpu_seconds[name] += seconds
        self._update(save=report.finished)

    def record_failure(self, failure: ChunkFailure) -> None:
        self._under_way.pop(failure.frames, None)
        self._failures += (Failure(failure.frames.start, failure.frames.stop, failure.message),)
        self._update(save=True)

    def take_back(self, frames: int) -> None:
        """Count finished frames as still to do."""
        self._kept -= frames
        self._first = None

    def enter(self, state: State, error: str | None = None) -> None:
        status = replace(self._status(self._kept), state=state, error=error)
        self._work.save(status)
        self._show(status)

    def _update(self, *, save: bool) -> None:
        now, done = time.monotonic(), self._kept + sum(self._under_way.values())
        began, done_then = self._first = self._first or (now, done)
        status = self._status(done, (done - done_then) / (now - began) if done > done_then and now > began else None)
        if save or now - self._saved_at >= SAVE_INTERVAL:
            with suppress(OSError):  # progress is not worth a chunk; if the disk is full, a segment will say so
                self._work.save(status)
            self._saved_at = now
        self._show(status)

    def _status(self, done: int, speed: float | None = None) -> Status:
        left = (self._total - done) / speed if speed else None
        return Status("running", done, self._total, self._kept, speed, left, None, self._failures, dict(self._nodes))
