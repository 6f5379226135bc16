"""Break a real cluster in the middle of a restoration, and compare the frames with those of one local worker.

It needs root or user namespaces, and for `job_submitted`, ray[default].
"""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import av
import numpy as np
from PIL import Image

import reelmend
from benchmarks.measure import require
from benchmarks.session import Session, scratch
from benchmarks.tables import Row
from rigs.cluster import Rig, has_namespaces

FRAMES = 240
CHUNK_FRAMES = 4
PATIENCE = 180  # seconds; only a hang takes this long

# The film is tiny, so the driver is slowed to leave the cluster time to notice a fault.
DRIVER = f"""
import os, signal, sys, time, reelmend
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
slowly = lambda status: time.sleep(1.5 if os.path.exists("slow") else 0.1)
try:
    reelmend.restore("in.mkv", sys.argv[2], preset="fill", mask="mask.png", chunk_frames={CHUNK_FRAMES},
                     cluster=sys.argv[1], progress=slowly)
except (reelmend.ReelmendError, KeyboardInterrupt) as error:
    sys.exit(repr(error))
"""

Driver = subprocess.Popen[str]


def await_notice(driver: Driver, words: str) -> None:
    assert driver.stderr
    Path("slow").touch()
    for line in driver.stderr:
        print("   ", line.strip())
        if words in line:
            break
    Path("slow").unlink()


def node_added(rig: Rig, driver: Driver) -> None:
    Path("slow").touch()
    rig.add("late")
    await_notice(driver, "late has joined")


def node_killed(rig: Rig, driver: Driver) -> None:
    rig.nodes["two"].kill()


def node_cut_off(rig: Rig, driver: Driver) -> None:
    rig.nodes["one"].cut_off()
    time.sleep(8)
    rig.nodes["one"].restore()


def node_cut_off_for_good(rig: Rig, driver: Driver) -> None:
    rig.nodes["one"].cut_off()


def interrupted(rig: Rig, driver: Driver) -> None:
    driver.send_signal(signal.SIGINT)


def head_killed(rig: Rig, driver: Driver) -> None:
    rig.nodes["head"].kill()


def wrong_token(rig: Rig) -> bool:
    with rig.drive("-m", *command("refused.mkv", rig.address), RAY_AUTH_TOKEN="wrong") as driver:
        _, said = driver.communicate(timeout=PATIENCE)
    print(f"    exit {driver.returncode}. {said.strip().splitlines()[-1]}")
    return driver.returncode == 2 and "refused the token" in said and not Path("refused.mkv").exists()


def job_submitted(rig: Rig) -> bool:
    submit = ["-m", "ray.scripts.scripts", "job", "submit", "--address=http://127.0.0.1:8265", "--"]
    with rig.drive(*submit, sys.executable, "-m", *command("submitted.mkv", "auto")) as job:
        said = "".join(job.communicate(timeout=PATIENCE))
    print(f"    exit {job.returncode}.", *(line for line in said.splitlines() if job.returncode or "Done:" in line))
    return not job.returncode and is_like_local("submitted.mkv")


def command(output: str, cluster: str) -> list[str]:
    film, mask, target = (Path(name).absolute() for name in ("in.mkv", "mask.png", output))
    options = ["--preset=fill", f"--mask={mask}", f"--output={target}", f"--cluster={cluster}"]
    return ["reelmend", "restore", str(film), *options]


# In an order that one cluster can live through.
TRIALS = [wrong_token, job_submitted]
FAULTS = [node_cut_off, interrupted, node_added, node_killed, node_cut_off_for_good, head_killed]
NEED_A_RERUN = [interrupted, head_killed]


def write_inputs() -> None:
    texture = np.random.default_rng(0).integers(16, 235, (48, 64 + FRAMES), np.uint8)
    with av.open("in.mkv", "w") as film:
        stream = film.add_stream("ffv1", rate=24)
        stream.width, stream.height, stream.pix_fmt = 64, 48, "gray"
        for left in range(FRAMES):
            film.mux(stream.encode(av.VideoFrame.from_ndarray(texture[:, left : left + 64].copy(), "gray")))
        film.mux(stream.encode())
    Image.fromarray(np.pad(np.full((4, 4), 255, np.uint8), ((22, 22), (30, 30)))).save("mask.png")


def frames_of(path: str) -> list[bytes]:
    with av.open(path) as film:
        return [frame.to_ndarray().tobytes() for frame in film.decode(video=0)]


def restore_here(output: str) -> int:
    summary = reelmend.restore("in.mkv", output, preset="fill", mask="mask.png", chunk_frames=CHUNK_FRAMES, workers=1)
    return summary.frames_reused


def frames_kept(output: str) -> int:
    with suppress(reelmend.InputError):
        return reelmend.status(output).frames_kept
    return 0


def survives(rig: Rig, fault: Callable[[Rig, Driver], None]) -> bool:
    output = f"{fault.__name__}.mkv"
    with rig.drive("-c", DRIVER, rig.address, output) as driver:
        try:
            deadline = time.monotonic() + PATIENCE
            while frames_kept(output) < FRAMES // 3 and driver.poll() is None and time.monotonic() < deadline:
                time.sleep(0.05)
            if driver.poll() is not None:
                print(f"    the job ended before the fault. {driver.communicate()[1].strip()}")
                return False
            began = time.monotonic()
            fault(rig, driver)
            _, said = driver.communicate(timeout=PATIENCE)
        finally:
            driver.kill()
    print(f"    exit {driver.returncode}, {time.monotonic() - began:.0f} s after the fault. {said.strip()}")
    if driver.returncode != (fault in NEED_A_RERUN):
        return False
    if driver.returncode:
        print(f"    the rerun reused {restore_here(output)} of {FRAMES} frames")
    return is_like_local(output)


def is_like_local(output: str) -> bool:
    same = frames_of(output) == frames_of("local.mkv")
    print("    same frames" if same else "    DIFFERENT FRAMES")
    return same


def cluster(session: Session) -> list[Row]:
    require(has_namespaces(), "the test cluster needs iproute2, and root or user namespaces")
    trials = session.size.pick([], [trial for trial in TRIALS if trial != job_submitted or find_spec("aiohttp")])
    scenarios = {trial.__name__: trial for trial in trials}
    scenarios |= {fault.__name__: partial(survives, fault=fault) for fault in session.size.pick([interrupted], FAULTS)}
    failed = []
    with scratch() as folder, chdir(folder), Rig(job_server=job_submitted in trials) as rig:
        write_inputs()
        restore_here("local.mkv")
        rig.add("one")
        rig.add("two")
        for name, scenario in scenarios.items():
            print(name, flush=True)
            if not scenario(rig):
                failed.append(name)
    require(not failed, ", ".join(failed))
    return [{"Scenario": name, "Result": "passed"} for name in scenarios]
