"""Break a real cluster in the middle of a restoration, and compare the frames with those of one local worker.

Usage: python benchmarks/cluster_faults.py [SCENARIO...]. It needs network namespaces, and so root.
"""

from __future__ import annotations

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path

import av
import numpy as np
from cluster_rig import Rig
from PIL import Image

import reelmend

FRAMES = 240
CHUNK_FRAMES = 4
PATIENCE = 180  # seconds; only a hang takes this long

# The film is tiny, so the driver is slowed to leave the cluster time to notice a fault.
DRIVER = f"""
import os, sys, time, reelmend
slowly = lambda status: time.sleep(0.5 if os.path.exists("slow") else 0.02)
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
    rig.nodes["one"].link("link", "set", "eth0", "down")
    time.sleep(8)
    rig.nodes["one"].link("link", "set", "eth0", "up")


def node_cut_off_for_good(rig: Rig, driver: Driver) -> None:
    rig.nodes["one"].link("link", "set", "eth0", "down")


def interrupted(rig: Rig, driver: Driver) -> None:
    driver.send_signal(signal.SIGINT)


def head_killed(rig: Rig, driver: Driver) -> None:
    rig.nodes["head"].kill()


# In an order that one cluster can live through.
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
    print(fault.__name__)
    with rig.drive("-c", DRIVER, rig.address, output) as driver:
        try:
            deadline = time.monotonic() + PATIENCE
            while frames_kept(output) < FRAMES // 3 and driver.poll() is None and time.monotonic() < deadline:
                time.sleep(0.05)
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
    same = frames_of(output) == frames_of("local.mkv")
    print("    same frames" if same else "    DIFFERENT FRAMES")
    return same


def main(names: list[str]) -> int:
    if unknown := set(names) - {fault.__name__ for fault in FAULTS}:
        sys.exit(f"No scenario {min(unknown)}. Choose from: {', '.join(fault.__name__ for fault in FAULTS)}.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), Rig() as rig:
        write_inputs()
        restore_here("local.mkv")
        rig.add("one")
        rig.add("two")
        faults = [fault for fault in FAULTS if fault.__name__ in names or not names]
        return [survives(rig, fault) for fault in faults].count(False)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
