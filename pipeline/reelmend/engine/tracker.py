"""Turn the workers' reports into the job's status."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable

from reelmend.engine.workdir import WorkDir
from reelmend.engine.worker import Report
from reelmend.results import State, Status

SAVE_INTERVAL = 0.25  # seconds between saves of the state within a chunk


class Tracker:
    def __init__(self, work: WorkDir, total: int, kept: int, show: Callable[[Status], None]) -> None:
        self.cpu_seconds: defaultdict[str, float] = defaultdict(float)
        self._work = work
        self._show = show
        self._total = total
        self._kept = kept
        self._under_way: dict[range, int] = {}
        self._first: tuple[float, int] | None = None  # speed is measured from the first frame, after start-up
        self._saved_at = 0.0

    def record(self, report: Report) -> None:
        self._under_way[report.frames] = report.frames_done
        if report.finished:
            self._kept += self._under_way.pop(report.frames)
        for name, seconds in report.cpu_seconds.items():
            self.cpu_seconds[name] += seconds
        now, done = time.monotonic(), self._kept + sum(self._under_way.values())
        began, done_then = self._first = self._first or (now, done)
        speed = (done - done_then) / (now - began) if done > done_then and now > began else None
        status = Status(
            "running", done, self._total, self._kept, speed, (self._total - done) / speed if speed else None
        )
        if report.finished or now - self._saved_at >= SAVE_INTERVAL:
            self._work.save(status)
            self._saved_at = now
        self._show(status)

    def enter(self, state: State, error: str | None = None) -> None:
        status = Status(state, self._kept, self._total, self._kept, error=error)
        self._work.save(status)
        self._show(status)
