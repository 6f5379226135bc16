"""Time the single-frame fills on a 640x480 picture with 5% missing, compiled and in process, beside PyPatchMatch."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from material import photograph

from reelmend_stages.fill.spatial import inpaint as choose
from reelmend_stages.fill.spatial.analogs import stage as analogs
from reelmend_stages.fill.spatial.ar import stage as ar
from reelmend_stages.fill.spatial.multiscale import stage as multiscale
from reelmend_stages.fill.spatial.particles import stage as particles
from suite.environment import peer_python

SHAPE, MISSING = (480, 640), 0.05
METHODS: dict[str, tuple[Callable[..., np.ndarray], float | None]] = {  # with the most each may take of the peer's time
    "ar": (ar.inpaint, 1),
    "multiscale": (multiscale.inpaint, 1),
    "analogs": (analogs.inpaint, 5),
    "particles": (particles.inpaint, 5),
    "chosen for each hole": (choose.inpaint, None),
}
PEER = """
import sys, time, numpy
from patchmatch import patch_match
case, start = dict(numpy.load(sys.argv[1])), time.process_time()
patch_match.inpaint(case["image"], case["mask"], patch_size=3)
print(time.process_time() - start)
"""


def damage() -> np.ndarray:
    """One wide hole, and strokes for the rest."""
    rng, mask = np.random.default_rng(1), np.zeros(SHAPE, np.uint8)
    mask[250:330, 280:370] = 1
    while mask.mean() < MISSING:
        start = rng.integers(0, SHAPE[::-1])
        cv2.line(mask, start.tolist(), (start + rng.integers(-50, 50, 2)).tolist(), (1,), 5)
    return mask > 0


def time_peer(image: np.ndarray, mask: np.ndarray) -> float:
    with TemporaryDirectory() as folder:
        np.savez(case := Path(folder, "case.npz"), image=image, mask=mask.astype(np.uint8))
        return float(subprocess.check_output([peer_python(), "-c", PEER, str(case)]).split()[-1])


def time_fill(fill: Callable[..., np.ndarray], levels: np.ndarray, mask: np.ndarray) -> float:
    fill(levels[200:380, 230:420].copy(), mask[200:380, 230:420].copy())  # compiles or loads the kernels
    start = time.process_time()
    filled = fill(levels, mask)
    seconds = time.process_time() - start
    if filled[mask].mean() < 30:
        sys.exit("the holes are still black")
    return seconds


def main() -> int:
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # as the command does; numpy reads it only on import
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    cv2.setNumThreads(1)
    mask = damage()
    image = photograph(SHAPE) * ~mask[..., None]
    peer, missed = time_peer(image, mask), False
    print(f"PyPatchMatch: {peer:.2f} s of processor time", flush=True)
    for name, (fill, most) in METHODS.items():
        seconds = time_fill(fill, image.astype(np.float32), mask)
        target = f" (target at most {most})" if most else ""
        print(f"{name}: {seconds:.2f} s; ratio {seconds / peer:.2f}{target}", flush=True)
        missed |= most is not None and seconds > most * peer
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
