"""Run a job file in another process, and follow its progress from outside."""

from __future__ import annotations

import sys
from pathlib import Path

import reelmend
from benchmarks.measure import Cost, measure


def command(job: Path, *options: str) -> list[str]:
    return [sys.executable, "-m", "reelmend", "run", str(job), "--work-dir", str(job.with_name("work")), *options]


def progress(job: Path) -> tuple[str, int]:
    """The job's state, and the frames done."""
    try:
        status = reelmend.status(job.with_name("work"))
    except reelmend.InputError:  # nothing is saved until the plan is made
        return "starting", 0
    return status.state, status.frames_done


def watch(job: Path, *options: str, interval: float = 0.1) -> Cost:
    """Run the job to its end. The note of each sample is its `progress`."""
    return measure(command(job, *options), note=lambda: progress(job), interval=interval)
