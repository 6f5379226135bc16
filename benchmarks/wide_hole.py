"""Time the paper's largest case, 340x120x100 with 422,000 pixels missing, beside a peer that fills frame by frame.

python benchmarks/wide_hole.py 'PEER {damaged} {out} {mask}'
"""

import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.boxes import Box
from reelmend_stages.fill.spacetime.drafts import UNKNOWN, Draft, settle
from reelmend_stages.fill.spacetime.wexler import Method
from reelmend_stages.levels import read_levels
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan, write_reel

SHAPE, FRAMES, MISSING = (120, 340), 100, 422_000


def damaged_case() -> tuple[list[Picture], np.ndarray]:
    """A generated street, and a round hole that stays put as the paper's umbrella does."""
    rng, (rows, columns) = np.random.default_rng(0), np.indices(SHAPE)
    hole = np.zeros(SHAPE, bool)
    hole.flat[np.argsort(np.hypot(rows - 60, columns - 170), axis=None)[: MISSING // FRAMES]] = True
    frames = (expose(rng, frame) for frame in street(rng, SHAPE, FRAMES))
    return [scan(np.where(hole[..., None], 0, frame), PixelFormat("yuv", 8, (2, 2))) for frame in frames], hole


def solve_whole(pictures: list[Picture], hole: np.ndarray) -> float:
    """Processor seconds for the whole volume at once, by patches alone."""
    drafts, start = [Draft(picture, hole, hole * np.uint8(UNKNOWN)) for picture in pictures], time.process_time()
    settle(drafts, [], Method())
    seconds = time.process_time() - start
    if read_levels(drafts[-1].picture, Box.whole(SHAPE))[hole, 0].mean() < 30:
        sys.exit("the hole is still black")
    return seconds


def run_peer(command: str, pictures: list[Picture], hole: np.ndarray) -> float:
    with TemporaryDirectory() as name:
        paths = {"damaged": Path(name, "in.mkv"), "out": Path(name, "out.mkv"), "mask": Path(name, "mask")}
        write_reel(paths["damaged"], pictures)
        paths["mask"].mkdir()
        for frame in range(FRAMES):
            cv2.imwrite(str(paths["mask"] / f"{frame:05d}.png"), hole * np.uint8(255))
        subprocess.run([word.format(**paths) for word in shlex.split(command)], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(peer: str | None = None) -> int:
    cv2.setNumThreads(1)
    pictures, hole = damaged_case()
    solve_whole(pictures[:5], hole)  # compiles the kernels
    ours = solve_whole(pictures, hole)
    print(f"whole volume: {ours:.1f} s of processor time", flush=True)
    if peer is None:
        return 0
    theirs = run_peer(peer, pictures, hole)
    print(f"peer, frame by frame: {theirs:.1f} s; ratio {ours / theirs:.2f} (target at most 1)")
    return int(ours > theirs)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
