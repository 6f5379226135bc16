"""Kill the driver or a worker at random moments, and check that each job still ends with an undisturbed run's frames.

A job is resumed and killed again until it is done; then the next begins. Runs take turns on Ray and on forked workers.
Only this section's own processes are killed.
"""

from __future__ import annotations

import os
import random
import secrets
import shutil
import subprocess
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.faults.jobs import command, progress, watch
from benchmarks.faults.looped_film import check_output, write_job
from benchmarks.measure import require
from benchmarks.session import Session, scratch
from benchmarks.tables import Row

MARK = "REELMEND_SOAK"  # in the environment of all that a run starts, so that orphans can be told from other processes
MOMENTS = ["driver in the join", "worker", "driver among the chunks", "worker", "driver at the start"]
POOLS = {"Ray": ["--workers", "2"], "forks": []}
START_SECONDS = {"Ray": 4.0, "forks": 1.5}  # about what the index, the plan and the workers' start take
JOIN_SECONDS = 20e-6  # a frame; under half of the join, so that most such kills land within it
SWEEP_SECONDS = 15.0  # allowed for a killed driver's processes to go
RUN_SECONDS = 600.0  # a run that lasts longer has hung
POLL_SECONDS = 0.01


class Soak:
    def __init__(self, job: Path, frames: int, seed: int) -> None:
        self.job, self.frames, self.output = job, frames, job.with_name("out.mkv")
        self.kills: Counter[str] = Counter()
        self.jobs = 0
        self._random = random.Random(seed)
        self._mark = secrets.token_hex(8)
        watch(job, "--workers", "1")
        self._digest = check_output(self.output, frames)
        self._clear()

    def run(self, pool: str, moment: str | None) -> None:
        """Run or resume the job, with one kill at `moment` unless the job ends first."""
        words, marked = command(self.job, *POOLS[pool]), os.environ | {MARK: self._mark}
        with (
            self.job.with_suffix(".log").open("w") as log,
            subprocess.Popen(words, stdout=log, stderr=log, env=marked) as driver,
        ):
            try:
                killed = self._kill(driver, pool, moment) if moment else None
                driver.wait(RUN_SECONDS)
            finally:
                driver.kill()
                strays = self._sweep()
        require(not strays, f"processes were left behind: {strays}")
        if killed:
            self.kills[killed] += 1
            print(f"{self.kills.total():3} {pool:6}{killed:18} then {progress(self.job)}", flush=True)
        if not killed or moment == "worker":
            require(driver.returncode == 0, f"the run failed:\n{self.job.with_suffix('.log').read_text()}")
        if self.output.exists() or driver.returncode == 0:
            require(check_output(self.output, self.frames) == self._digest, "the frames are not the undisturbed run's")
        if driver.returncode == 0:
            require(not (drafts := list(self.job.parent.rglob("*partial*"))), f"drafts were left behind: {drafts}")
            self.jobs += 1
            self._clear()

    def _kill(self, driver: subprocess.Popen[bytes], pool: str, moment: str) -> str | None:
        """Wait for a random instant of this kind, and say what was killed in which state."""
        share = self._random.random()
        done = progress(self.job)[1]
        frame, deadline = done + share * (self.frames - done), time.monotonic() + RUN_SECONDS
        if moment == "driver at the start":
            time.sleep(share * START_SECONDS[pool])
        while driver.poll() is None:
            require(time.monotonic() < deadline, "the run has hung")
            state, done = progress(self.job)
            if moment == "worker":
                if state == "running" and done > frame and (workers := self._workers(driver)):
                    with suppress(psutil.NoSuchProcess):
                        workers[int(share * 1000) % len(workers)].kill()
                        return "worker"
            elif moment == "driver in the join" and state == "joining":
                time.sleep(share * JOIN_SECONDS * self.frames)
                return self._kill_driver(driver)
            elif moment == "driver at the start" or (moment == "driver among the chunks" and done > frame):
                return self._kill_driver(driver)
            time.sleep(POLL_SECONDS)
        return None

    def _kill_driver(self, driver: subprocess.Popen[bytes]) -> str | None:
        state = progress(self.job)[0]
        driver.kill()
        return f"driver, {'starting' if state == 'interrupted' else state}" if driver.wait() else None

    def _own(self) -> list[psutil.Process]:
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process.environ().get(MARK) == self._mark:
                    found.append(process)
        return found

    def _workers(self, driver: subprocess.Popen[bytes]) -> list[psutil.Process]:
        """The processes that are reading the film for the driver."""
        found, film = [], self.job.with_name("film.mkv").resolve()
        for process in self._own():
            with suppress(psutil.Error):
                if process.pid != driver.pid and any(Path(file.path) == film for file in process.open_files()):
                    found.append(process)
        return found

    def _sweep(self) -> list[psutil.Process]:
        """Kill and return whatever outlives its driver for too long."""
        deadline = time.monotonic() + SWEEP_SECONDS
        while (strays := self._own()) and time.monotonic() < deadline:
            time.sleep(0.1)
        for process in strays:
            with suppress(psutil.Error):
                process.kill()
        return strays

    def _clear(self) -> None:
        self.output.unlink()
        shutil.rmtree(self.job.with_name("work"))


def soak(session: Session) -> list[Row]:
    kills, frames = session.size.pick(1, 50), session.size.pick(300, 1500)
    with scratch() as folder:
        trial, runs = Soak(write_job(folder, frames), frames, seed=0), 0
        while trial.kills.total() < kills:
            require(runs < 3 * kills + len(MOMENTS), "most runs end before their kill")
            trial.run(list(POOLS)[runs % len(POOLS)], MOMENTS[runs % len(MOMENTS)])
            runs += 1
        if trial.job.with_name("work").exists():
            trial.run("forks", None)
    session.expect(trial.kills["driver, joining"], "a kill falls within a join")
    return [{"Killed": killed, "Times": times} for killed, times in sorted(trial.kills.items())]
