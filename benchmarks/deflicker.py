"""Add 4% flicker to clean clips (video files, or folders of pictures), and print how much of it deflicker removes."""

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np

import reelmend
from reelmend_stages.simulate.stock import write_reel

FLICKER, GRAIN, BLACK, FRAMES, WIDTH, TARGET = 0.04, 1.5, 16, 100, 320, 0.8


def lumas(path: Path) -> Iterator[np.ndarray]:
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        with av.open(f"file:{file}") as container:
            yield from (frame.to_ndarray(format="gray") for frame in container.decode(video=0))


def light(path: Path) -> np.ndarray:
    """The first frames, reduced, in video levels above black."""
    frames = islice(lumas(path), FRAMES)
    small = [cv2.resize(f, (WIDTH, WIDTH * f.shape[0] // f.shape[1]), interpolation=cv2.INTER_AREA) for f in frames]
    return np.array(small, np.float32) * (219 / 255)


def errors(clean: np.ndarray, folder: Path) -> list[np.ndarray]:
    """The log of each frame's brightness over the clean frame's, before and after."""
    rng = np.random.default_rng(1)
    exposed = (BLACK + frame * rng.normal(1, FLICKER) + rng.normal(0, GRAIN, frame.shape) for frame in clean)
    planes, grey = (np.rint(frame).clip(0, 255).astype(np.uint8) for frame in exposed), reelmend.PixelFormat("grey")
    write_reel(folder / "in.mkv", (reelmend.Picture((plane,), grey) for plane in planes))
    settings = {"dirt.enabled": False, "deflicker.enabled": True}
    reelmend.restore(folder / "in.mkv", folder / "out.mkv", preset="dirt", settings=settings, workers=1)
    means = [np.array([luma.mean() for luma in lumas(folder / name)]) for name in ("in.mkv", "out.mkv")]
    return [np.log((mean - BLACK) / clean.mean(axis=(1, 2))) for mean in means]


def main() -> int:
    least = 1.0
    for clip in map(Path, sys.argv[1:]):
        with TemporaryDirectory() as folder:
            before, after = errors(light(clip), Path(folder))
        steps, whole = 1 - np.diff(after).std() / np.diff(before).std(), 1 - after.std() / before.std()
        print(f"{clip.name}: {steps:.0%} from frame to frame, {whole:.0%} with slow drift counted")
        least = min(least, steps)
    return least < TARGET


if __name__ == "__main__":
    sys.exit(main())
