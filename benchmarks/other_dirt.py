"""How the default preset's gain holds up on other kinds of dirt and at other depths, on clean clips of your own."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
from material import read_pictures

import reelmend
from reelmend import PixelFormat
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.stock import scan, write_reel

KINDS = {
    "usual": (Soiling(), 8),
    "10-bit": (Soiling(), 10),
    "16-bit": (Soiling(), 16),
    "soft": (Soiling(blur=(1.0, 2.0)), 8),
    "see-through": (Soiling(opacity=(0.3, 0.6)), 8),
    "grey": (Soiling(dark=(40, 80), bright=(170, 210)), 8),
    "blotchy": (Soiling(radius=2.5, blotch_share=0.15), 8),
}


def read_clip(path: Path, frames: int) -> np.ndarray:
    return np.array([read_levels(picture, Box.whole(picture.shape)) for picture in read_pictures(path, frames)])


def gain(clean: np.ndarray, soiling: Soiling, depth: int) -> float:
    """Squared error before over after, in dB."""
    rng, pixel_format = np.random.default_rng(0), PixelFormat("yuv", depth, (2, 2))
    with tempfile.TemporaryDirectory() as folder:
        damaged, restored = Path(folder, "damaged.mkv"), Path(folder, "restored.mkv")
        write_reel(
            damaged, (scan(cover(frame, *scatter_dirt(rng, frame.shape, soiling)), pixel_format) for frame in clean)
        )
        reelmend.restore(damaged, restored, workers=1)
        before, after = (np.square(read_clip(path, len(clean)) - clean).sum() for path in (damaged, restored))
    return float(10 * np.log10(before / after))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path, help="undamaged YUV films")
    parser.add_argument("--frames", type=int, default=40)
    options = parser.parse_args()
    clips = [read_clip(path, options.frames) for path in options.clips]
    for name, (soiling, depth) in KINDS.items():
        gains = [gain(clean, soiling, depth) for clean in clips]
        print(f"{name:<12} mean {np.mean(gains):5.1f} dB; by clip", *(f"{each:5.1f}" for each in gains), flush=True)


if __name__ == "__main__":
    main()
