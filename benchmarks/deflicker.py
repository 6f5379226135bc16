"""Add 4% flicker to clean clips (video files, or folders of pictures), and print how much of it deflicker removes."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from material import lumas, small_light

import reelmend
from reelmend_stages.simulate.stock import write_reel

FLICKER, GRAIN, BLACK, FRAMES, TARGET = 0.04, 1.5, 16, 100, 0.8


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
            before, after = errors(small_light(clip, FRAMES), Path(folder))
        steps, whole = 1 - np.diff(after).std() / np.diff(before).std(), 1 - after.std() / before.std()
        print(f"{clip.name}: {steps:.0%} from frame to frame, {whole:.0%} with slow drift counted")
        least = min(least, steps)
    return least < TARGET


if __name__ == "__main__":
    sys.exit(main())
