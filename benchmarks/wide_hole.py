"""Time the paper's largest case, 340x120x100 with 422,000 pixels missing, beside PyPatchMatch frame by frame."""

import sys
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.fill.temporal.propagate.partial_frames import UNKNOWN, PartialFrame, settle
from reelmend_stages.fill.temporal.wexler.solver import Method
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan, write_reel
from suite.clips import write_masks
from suite.environment import HOME, peer_python
from suite.measure import measure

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
    drafts, start = [PartialFrame(picture, hole, hole * np.uint8(UNKNOWN)) for picture in pictures], time.process_time()
    settle(drafts, [], Method())
    seconds = time.process_time() - start
    if read_levels(drafts[-1].picture, Box.whole(SHAPE))[hole, 0].mean() < 30:
        sys.exit("the hole is still black")
    return seconds


def run_peer(pictures: list[Picture], hole: np.ndarray) -> float:
    with TemporaryDirectory() as name, chdir(HOME):
        damaged, out, masks = (Path(name, file) for file in ("in.mkv", "out.mkv", "masks"))
        write_reel(damaged, pictures)
        write_masks(masks, [hole] * FRAMES)
        return measure([peer_python(), "-m", "suite.peers", "patchmatch", damaged, out, masks]).cpu_seconds


def main() -> int:
    cv2.setNumThreads(1)
    pictures, hole = damaged_case()
    solve_whole(pictures[:5], hole)  # compiles the kernels
    ours = solve_whole(pictures, hole)
    print(f"whole volume: {ours:.1f} s of processor time", flush=True)
    theirs = run_peer(pictures, hole)
    print(f"peer, frame by frame: {theirs:.1f} s; ratio {ours / theirs:.2f} (target at most 1)")
    return int(ours > theirs)


if __name__ == "__main__":
    sys.exit(main())
