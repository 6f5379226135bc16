"""Run a job in another process, and sample its state, time, memory and open files from outside."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import reelmend
from reelmend.cores import SINGLE_THREADED


class Sample(NamedTuple):
    """The driver's process at one moment."""

    state: str
    frames_done: int
    seconds: float
    cpu_seconds: float
    megabytes: float
    files: int


def start(job: Path, *options: str, **variables: str) -> subprocess.Popen[bytes]:
    """Start `reelmend run`, with its messages going to a log beside the job."""
    command = [sys.executable, "-m", "reelmend", "run", str(job), "--work-dir", str(job.with_name("work")), *options]
    with job.with_suffix(".log").open("w") as log:
        return subprocess.Popen(command, stdout=log, stderr=log, env={**os.environ, **SINGLE_THREADED, **variables})


def progress(job: Path) -> tuple[str, int]:
    try:
        status = reelmend.status(job.with_name("work"))
    except reelmend.InputError:  # nothing is saved until the plan is made
        return "starting", 0
    return status.state, status.frames_done


def watch(job: Path, *options: str, interval: float = 0.1) -> list[Sample]:
    """Run the job to its end, with a sample every `interval` seconds."""
    began, samples = time.monotonic(), []
    with start(job, *options) as run:
        driver = psutil.Process(run.pid)
        while run.poll() is None:
            with suppress(psutil.Error):  # it has just ended
                cpu, megabytes = sum(driver.cpu_times()[:2]), driver.memory_info().rss / 1e6
                samples.append(Sample(*progress(job), time.monotonic() - began, cpu, megabytes, driver.num_fds()))
            time.sleep(interval)
    if run.returncode:
        raise SystemExit(f"FAILED with status {run.returncode}:\n{job.with_suffix('.log').read_text()}")
    return samples
