"""The fills' processor time, compiled and in process, beside PyPatchMatch's."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from benchmarks.clips import write_masks
from benchmarks.environment import peer_python
from benchmarks.footage import photograph
from benchmarks.measure import cpu_seconds, measure, require
from benchmarks.session import Session, peer, scratch
from benchmarks.tables import Row
from reelmend import Picture, PixelFormat
from reelmend_stages.fill import analogs, ar, choose, multiscale, particles
from reelmend_stages.fill.temporal.propagate.partial_frames import UNKNOWN, PartialFrame, settle
from reelmend_stages.fill.temporal.wexler.solver import Method
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan, write_reel

SHAPE, MISSING = (480, 640), 0.05
WIDE_SHAPE, WIDE_PIXELS = (120, 340), 4220  # Wexler et al.'s largest case, which has 100 frames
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
        return float(measure([peer_python(), "-c", PEER, case]).log.split()[-1])


def time_fill(fill: Callable[..., np.ndarray], levels: np.ndarray, mask: np.ndarray) -> float:
    fill(levels[200:380, 230:420].copy(), mask[200:380, 230:420].copy())  # compiles or loads the kernels
    filled = []
    seconds = cpu_seconds(lambda: filled.append(fill(levels, mask)))
    require(filled[0][mask].mean() > 30, "the holes are still black")
    return seconds


def fills(session: Session) -> list[Row]:
    """On a 640x480 picture with 5% missing."""
    mask = damage()
    image = photograph(SHAPE) * ~mask[..., None]
    theirs, rows = time_peer(image, mask), []
    for name, (fill, most) in list(METHODS.items())[: session.size.pick(1, len(METHODS))]:
        seconds = time_fill(fill, image.astype(np.float32), mask)
        rows.append({"Method": name, "CPU s": seconds, "Over PyPatchMatch's": seconds / theirs})
        session.expect(not most or seconds <= most * theirs, f"{name} takes at most {most} times PyPatchMatch's time")
    return rows


def wide_hole(session: Session) -> list[Row]:
    """A round hole that stays put, solved as one volume by patches alone. The peer fills frame by frame."""
    rng, (rows, columns) = np.random.default_rng(0), np.indices(WIDE_SHAPE)
    hole = np.zeros(WIDE_SHAPE, bool)
    hole.flat[np.argsort(np.hypot(rows - 60, columns - 170), axis=None)[:WIDE_PIXELS]] = True
    frames = (expose(rng, frame) for frame in street(rng, WIDE_SHAPE, session.size.pick(6, 100)))
    pictures = [scan(np.where(hole[..., None], 0, frame), PixelFormat("yuv", 8, (2, 2))) for frame in frames]
    solve_whole(pictures[:5], hole)  # compiles the kernels
    ours = solve_whole(pictures, hole)
    with scratch() as folder:
        write_reel(folder / "in.mkv", pictures)
        write_masks(folder / "masks", [hole] * len(pictures))
        with session.run(peer("patchmatch", folder / "in.mkv", folder / "masks"), "out.mkv") as (cost, _):
            session.expect(ours <= cost.cpu_seconds, "a whole volume is solved in PyPatchMatch's time")
    return [
        {"Missing pixels": WIDE_PIXELS * len(pictures), "CPU s": ours, "Over PyPatchMatch's": ours / cost.cpu_seconds}
    ]


def solve_whole(pictures: list[Picture], hole: np.ndarray) -> float:
    frames = [PartialFrame(picture, hole, hole * np.uint8(UNKNOWN)) for picture in pictures]
    seconds = cpu_seconds(lambda: settle(frames, [], Method()))
    require(read_levels(frames[-1].picture, Box.whole(hole.shape))[hole, 0].mean() > 30, "the hole is still black")
    return seconds
