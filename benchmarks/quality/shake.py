"""Shake clean clips, and measure how much of the shake `stabilise` removes.

The clips have camera motion of their own, so the shaken clip's result is compared with the unshaken clip's.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

import reelmend
from benchmarks import clips
from benchmarks.session import Session
from benchmarks.tables import Row
from reelmend_stages.simulate.stock import write_reel

SHIFT, TURN, GRAIN, FRAMES, BORDER = 1.5, 0.25, 2.0, 60, 10  # pixels, degrees, levels, frames, pixels
TARGET = 0.8
JOB = """version: 1
stages:
  film: {use: decode, path: in.mkv}
  motion: {use: motion, picture: film}
  steady: {use: stabilise, picture: film, motion: motion}
  master: {use: encode, picture: steady, path: out.mkv}
"""


def shaken(clean: np.ndarray, amount: float) -> list[np.ndarray]:
    rng, (height, width), frames = np.random.default_rng(1), clean.shape[1:], []
    for frame in clean:
        matrix = cv2.getRotationMatrix2D((width / 2, height / 2), amount * rng.normal(0, TURN), 1)
        matrix[:, 2] += amount * rng.normal(0, SHIFT, 2)
        moved = cv2.warpAffine(frame, matrix, (width, height), flags=cv2.INTER_LANCZOS4)[BORDER:-BORDER, BORDER:-BORDER]
        frames.append(np.rint(moved + amount * rng.normal(0, GRAIN, moved.shape)).clip(0, 255).astype(np.uint8))
    return frames


def stabilised(frames: list[np.ndarray]) -> list[np.ndarray]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_reel(folder / "in.mkv", (reelmend.Picture((frame,), reelmend.PixelFormat("grey")) for frame in frames))
        (folder / "job.yaml").write_text(JOB)
        reelmend.run(folder / "job.yaml", workers=1)
        return [frame.to_ndarray(format="gray") for frame in clips.decoded(folder / "out.mkv")]


def offsets(these: list[np.ndarray], those: list[np.ndarray]) -> np.ndarray:
    """How far apart two versions of each frame are at four points, by ECC, which stabilise does not use."""
    height, width = these[0].shape
    points = np.array([(x * width, y * height, 1) for x in (0.25, 0.75) for y in (0.25, 0.75)])
    inside, found = np.pad(np.ones((height - 40, width - 40), np.uint8), 20), []
    for this, that in zip(these, those, strict=True):
        start = np.eye(2, 3, dtype=np.float32)
        start[:, 2] = cv2.phaseCorrelate(this.astype(np.float32), that.astype(np.float32))[0]
        stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-5)
        matrix = cv2.findTransformECC(this, that, start, cv2.MOTION_EUCLIDEAN, stop, inside, 5)[1]
        found.append(points @ (matrix - np.eye(2, 3)).T)
    return np.array(found)


def jolts(these: list[np.ndarray], those: list[np.ndarray]) -> float:
    steps = np.diff(offsets(these, those), axis=0)
    return float(np.sqrt((steps**2).sum(axis=-1).mean()))


def shake(session: Session) -> list[Row]:
    """Pixels, root mean square from frame to frame."""
    rows = []
    for shot in session.footage.shots[: session.size.cases]:
        clean = shot.within(320).read(session.size.pick(12, FRAMES)).y.astype(np.float32)
        calm, shaky = shaken(clean, 0), shaken(clean, 1)
        before, after = jolts(calm, shaky), jolts(stabilised(calm), stabilised(shaky))
        still = clean[[len(clean) // 2] * len(clean)]
        held = jolts(shaken(still, 0), stabilised(shaken(still, 1)))
        rows.append({"Clip": shot.name, "Added": before, "Left": after, "Left on one frame of it, held": held})
        session.expect(1 - after / before >= TARGET, f"stabilise removes {TARGET:.0%} of the shake on {shot.name}")
    return rows
