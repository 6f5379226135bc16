"""Real drivers, real Ray and real signals."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend import InputError
from reelmend.cores import usable_cores
from reelmend.engine.workers import runner
from reelmend.engine.workers.runner import FORKS_WORTH_PIXELS

PATIENCE = 120  # seconds; only a hang takes this long
SUMS = [1, *range(3, 57, 3), 37]
FORKS = pytest.param(None, marks=pytest.mark.skipif(usable_cores() < 2, reason="one core gets one worker"), id="forks")

# The command, in a process that may not fork and has no Ray, as on an Intel Mac.
WITHOUT_FORK_OR_RAY = """
import sys, threading
sys.modules["ray"] = None
threading.Thread(target=threading.Event().wait, daemon=True).start()
import reelmend.__main__
"""
KILLED_MID_CHUNK = """
import os, signal, reelmend
die = lambda status: status.frames_done == 10 and os.kill(os.getpid(), signal.SIGKILL)
reelmend.restore("in.mkv", "out.mkv", mask="mask.png", chunk_frames=4, progress=die)
"""


@pytest.fixture
def trapped_job(toy_job):
    Path("armed").write_text("wait")
    return toy_job(
        "a: {use: sum, picture: film, log: a.log}",
        "b: {use: trap, picture: a, frame: 17, armed: armed}",
        "out: {use: listing, picture: b, path: out.txt}",
        film=f"width: {FORKS_WORTH_PIXELS // 40}",
    )


@pytest.fixture
def start_driver(trapped_job):
    """Start the job, and wait until all is done but the trapped chunk, 15:20."""
    drivers = []

    def is_at_the_trap():
        assert drivers[-1].poll() is None, drivers[-1].stderr.read()
        with suppress(InputError):
            return reelmend.status("out.txt.reelmend").frames_kept == 15

    def start(workers):
        program = ["-c", WITHOUT_FORK_OR_RAY] if workers == "spawned" else ["-m", "reelmend"]
        command = [sys.executable, *program, "run", "job.yaml", "--chunk-frames=5"]
        command += [f"--workers={2 if workers == 'spawned' else workers}"] if workers else []
        # A shell that runs the tests in the background ignores Ctrl-C, and a child would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        drivers.append(psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True))
        signal.signal(signal.SIGINT, before)
        wait_until(is_at_the_trap)
        return drivers[-1]

    yield start
    for driver in drivers:
        if driver.poll() is None:
            driver.kill()


def wait_until(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def ray_of(driver):
    """The driver's processes, and Ray's private folder."""
    processes = driver.children(recursive=True)
    raylet = next(process for process in processes if process.name() == "raylet")
    return processes, Path(raylet.environ()["HOME"])


def test_a_killed_job_leaves_no_process_and_resumes_without_redoing_chunks(start_driver, trapped_job):
    driver = start_driver(workers=2)
    processes, ray_folder = ray_of(driver)
    addresses = {link.laddr.ip for process in processes if is_alive(process) for link in process.net_connections()}
    assert addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    driver.kill()
    driver.wait()
    wait_until(lambda: not any(map(is_alive, processes)), patience=30)  # left alone, Ray's agents last a minute
    assert not ray_folder.exists()
    assert not Path("out.txt").exists()
    status = reelmend.status("out.txt.reelmend")
    assert (status.state, status.frames_done) == ("interrupted", 15)

    Path("armed").unlink()
    Path("a.log").unlink()
    reelmend.run(trapped_job, chunk_frames=5, workers=1)
    assert Path("a.log").read_text().split() == ["15", "16", "17", "18", "19"]
    assert list(map(int, Path("out.txt").read_text().split())) == SUMS


@pytest.mark.parametrize("workers", [FORKS])
def test_a_short_job_runs_on_forks_that_end_with_their_driver(start_driver, workers):
    driver = start_driver(workers)
    forks = driver.children(recursive=True)
    assert len(forks) >= 2
    assert all(fork.cmdline() == driver.cmdline() for fork in forks)
    driver.kill()
    wait_until(lambda: not any(map(is_alive, forks)), patience=10)


def test_a_short_film_is_cut_into_enough_chunks_for_two_workers(trapped_job):
    assert reelmend.check(trapped_job).chunks == 2


def test_with_no_fork_and_no_ray_workers_are_spawned_and_end_with_their_driver(start_driver):
    driver = start_driver("spawned")
    children = driver.children(recursive=True)
    assert sum("popen_loky" in " ".join(child.cmdline()) for child in children) == 2
    driver.kill()
    wait_until(lambda: not any(map(is_alive, children)), patience=30)


def test_a_cluster_is_refused_where_there_is_no_ray(trapped_job, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(InputError, match="--cluster needs Ray"):
        reelmend.run(trapped_job, cluster="auto")


def test_a_ray_that_cannot_be_kept_quiet_is_not_started_and_the_job_runs_without_it(trapped_job, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(is_initialized=bool, __spec__=ModuleSpec("ray", None)))
    monkeypatch.setitem(sys.modules, "ray._private", None)
    Path("armed").unlink()
    notices = []
    assert reelmend.run(trapped_job, workers=2, chunk_frames=5, notice=notices.append).workers == 2
    assert any("runs on this machine's cores without it" in notice for notice in notices)
    assert list(map(int, Path("out.txt").read_text().split())) == SUMS


@pytest.mark.parametrize("how", ["hoard", "hoard in OpenCV"])
def test_running_out_of_memory_is_a_plain_message_with_the_remedy(trapped_job, cli, how):
    Path("armed").write_text(how)
    result = cli("run", trapped_job, "--chunk-frames", 5)
    assert result.returncode == 1
    assert "'b' (trap) ran out of memory at frame 17. Use fewer --workers" in result.stderr
    assert "Traceback" not in result.stderr
    assert "same command" not in result.stderr
    assert reelmend.status("out.txt.reelmend").frames_kept == 15


def test_a_job_that_may_not_fit_in_memory_says_so_before_it_starts(trapped_job, monkeypatch):
    monkeypatch.setattr(runner, "usable_memory", lambda: 100_000_000)
    Path("armed").unlink()
    notices = []
    reelmend.run(trapped_job, workers=1, notice=notices.append)
    assert notices == [
        "The job may need 0.3 GB of memory, and 0.1 GB is free. If the system stops it, free some memory."
    ]


@pytest.mark.parametrize("workers", [FORKS, "spawned", 2])
def test_a_busy_workers_remark_is_shown_once_and_its_death_costs_only_its_chunk(start_driver, workers):
    driver = start_driver(workers)
    Path("armed").write_text("remark")
    assert "Still waiting.\n" in driver.stderr
    Path("armed").write_text("die")
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, said
    assert "Still waiting" not in said
    assert list(map(int, Path("out.txt").read_text().split())) == SUMS
    assert sorted(frame for frame in map(int, Path("a.log").read_text().split()) if frame < 15) == list(range(15))


@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGINT), (None, signal.SIGINT), (2, signal.SIGTERM)])
def test_an_interrupted_job_exits_130_and_says_how_to_go_on(start_driver, workers, stop):
    driver = start_driver(workers)
    processes = driver.children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(driver.pid, stop)  # Ctrl-C reaches the whole group
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 130
    assert "run the same command again" in said
    assert "Traceback" not in said
    assert not any(map(is_alive, processes))


def test_a_running_job_shows_its_status_and_admits_no_second_driver(start_driver, trapped_job, cli):
    driver = start_driver(workers=1)
    status = json.loads(cli("status", "out.txt.reelmend", "--json").stdout)
    assert (status["state"], status["frames_total"]) == ("running", 20)
    assert 15 <= status["frames_done"] <= 17
    with pytest.raises(InputError, match="Another reelmend is working"):
        reelmend.run(trapped_job)
    Path("armed").unlink()
    assert driver.wait(PATIENCE) == 0


def test_bad_input_met_by_an_actor_exits_2(trapped_job, cli):
    Path("armed").write_text("refuse")
    result = cli("run", trapped_job, "--workers", 2, "--chunk-frames", 5)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1] == "reelmend: A chunk failed, frames 15:20: This frame is no good."


def test_a_stage_that_fails_exits_1_with_its_name_and_frame(trapped_job, cli):
    Path("armed").write_text("crash")
    result = cli("run", trapped_job)
    assert result.returncode == 1
    assert "'b' (trap) failed at frame 17" in result.stderr


def test_the_profile_names_each_stage_and_phase(trapped_job, cli):
    Path("armed").unlink()
    rows = {line.split("  ")[0]: line.split() for line in cli("run", trapped_job, "--profile").stdout.splitlines()}
    stages, phases = ["film", "a", "b", "out"], ["loading and exit", "start-up", "frames", "join"]
    assert sum(float(rows[name][-3]) for name in stages) == pytest.approx(float(rows["all workers"][-3]), abs=0.03)
    assert sum(float(rows[name][-2]) for name in phases) == pytest.approx(float(rows["whole command"][-2]), abs=0.03)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "reelmend", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "restore" in result.stdout
    assert not imported & {"numpy", "pydantic", "ray"}


def test_a_killed_restoration_resumes_to_the_frames_of_an_undisturbed_one(folder):
    write_film("in.mkv", make_frames(12), sound=True)
    Image.fromarray(np.pad(np.full((6, 6), 255, np.uint8), ((20, 22), (30, 28)))).save("mask.png")
    command = [sys.executable, "-c", KILLED_MID_CHUNK]
    assert subprocess.run(command, timeout=PATIENCE, check=False).returncode == -signal.SIGKILL
    assert not Path("out.mkv").exists()
    assert reelmend.restore("in.mkv", "out.mkv", mask="mask.png", chunk_frames=4).frames_reused == 8
    reelmend.restore("in.mkv", "whole.mkv", mask="mask.png")
    assert same_frames(read_film("out.mkv"), read_film("whole.mkv"))
