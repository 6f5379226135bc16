"""Shake clean clips (video files, or folders of pictures), and print how much of the shake stabilise removes.

The clips have camera motion of their own, so the shaken clip's result is compared with the unshaken clip's.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from material import lumas, small_light

import reelmend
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
        frames.append(np.rint(16 + moved + amount * rng.normal(0, GRAIN, moved.shape)).clip(0, 255).astype(np.uint8))
    return frames


def stabilised(frames: list[np.ndarray]) -> list[np.ndarray]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_reel(folder / "in.mkv", (reelmend.Picture((frame,), reelmend.PixelFormat("grey")) for frame in frames))
        (folder / "job.yaml").write_text(JOB)
        reelmend.run(folder / "job.yaml", workers=1)
        return list(lumas(folder / "out.mkv"))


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


def rms(shifts: np.ndarray) -> float:
    return float(np.sqrt((shifts**2).sum(axis=-1).mean()))


def main() -> int:
    cv2.setNumThreads(1)
    least = 1.0
    for clip in map(Path, sys.argv[1:]):
        clean = small_light(clip, FRAMES)
        calm, shaky = shaken(clean, 0), shaken(clean, 1)
        steadied = stabilised(calm)
        before, after = offsets(calm, shaky), offsets(steadied, stabilised(shaky))
        steps = [rms(np.diff(shifts, axis=0)) for shifts in (before, after)]
        print(
            f"{clip.name}: {steps[0]:.2f} to {steps[1]:.2f} px from frame to frame, {rms(before):.2f} to "
            f"{rms(after):.2f} px with slow drift counted; unshaken, it moves {rms(offsets(calm, steadied)):.2f} px"
        )
        still = clean[[len(clean) // 2] * len(clean)]
        calm, shaky = shaken(still, 0), shaken(still, 1)
        held = [rms(np.diff(offsets(calm, frames), axis=0)) for frames in (shaky, stabilised(shaky))]
        print(f"  one frame of it, held: {held[0]:.2f} to {held[1]:.2f} px from frame to frame")
        least = min(least, 1 - steps[1] / steps[0])
    return least < TARGET


if __name__ == "__main__":
    sys.exit(main())
