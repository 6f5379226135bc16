"""Show a run's progress on standard error: a bar on a terminal, plain lines elsewhere."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from reelmend.results import Status

BAR_INTERVAL = 0.2  # seconds
LINE_INTERVAL = 5.0  # seconds between plain lines at first; it grows, so that a day's log stays short
MAX_LINE_INTERVAL = 60.0


def describe(status: Status) -> str:
    parts = [f"{status.frames_done}/{status.frames_total} frames"]
    if status.frames_per_second and status.seconds_left is not None:
        parts += [f"{status.frames_per_second:.1f} frames/s", f"{timedelta(seconds=round(status.seconds_left))} left"]
    if status.failures:
        parts.append(f"{len(status.failures)} {'chunk' if len(status.failures) == 1 else 'chunks'} failed")
    return ", ".join(parts)


@contextmanager
def progress_display() -> Iterator[Callable[[Status], None]]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = "{task.description}", BarColumn(), "{task.fields[figures]}"
    # No thread redraws the bar, since a process with a second thread cannot fork its workers.
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task, state, due = bar.add_task("starting", total=None, figures=""), "", 0.0

        def show(status: Status) -> None:
            nonlocal state, due
            if status.state != state or time.monotonic() >= due:
                state, due = status.state, time.monotonic() + BAR_INTERVAL
                done, total = status.frames_done, status.frames_total
                bar.update(task, description=state, completed=done, total=total, figures=describe(status), refresh=True)

        yield show


class _Lines:
    def __init__(self) -> None:
        self._state = ""
        self._due = 0.0
        self._interval = LINE_INTERVAL

    def __call__(self, status: Status) -> None:
        now = time.monotonic()
        if status.state in ("running", "joining") and (status.state != self._state or now >= self._due):
            print(f"{status.state}: {describe(status)}", file=sys.stderr, flush=True)
            self._state, self._due = status.state, now + self._interval
            self._interval = min(self._interval * 1.2, MAX_LINE_INTERVAL)
