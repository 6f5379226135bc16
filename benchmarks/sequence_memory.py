"""Peak memory of restoring 48 frames of 4K 16-bit RGB DPX with one worker. Needs 5 GB of temporary space."""

from __future__ import annotations

import sys
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from reelmend import PixelFormat
from reelmend_stages.media.formats.dpx import blank_dpx
from suite.measure import measure

FRAMES, HEIGHT, WIDTH, SPECKS = 48, 2160, 4096, 3


def write_scan(folder: Path) -> None:
    """A grainy pan with a few specks on each frame."""
    rng, shape = np.random.default_rng(0), (HEIGHT, WIDTH, 3)
    coarse = rng.integers(16000, 48000, (54, 104, 3), np.uint16)
    scene = cv2.resize(coarse, (WIDTH + 2 * FRAMES, HEIGHT), interpolation=cv2.INTER_CUBIC)
    grain = rng.integers(0, 800, (HEIGHT + 20 * FRAMES, WIDTH, 1), np.uint16)
    dpx, data = blank_dpx(shape, PixelFormat("rgb", 16), rate=Fraction(24), aspect=Fraction(0), orientation=1)
    for frame, row in enumerate(20 * rng.permutation(FRAMES)):
        samples = scene[:, 2 * frame : 2 * frame + WIDTH] + grain[row : row + HEIGHT]
        for x, y in rng.integers(0, (WIDTH, HEIGHT), (SPECKS, 2)).tolist():
            cv2.circle(samples, (x, y), 9, (2000, 2000, 2000), -1)
        dpx.fill(data, samples)
        (folder / f"{86400 + frame:07}.dpx").write_bytes(data)


def main() -> None:
    with TemporaryDirectory() as scratch:
        (scan := Path(scratch, "scan")).mkdir()
        write_scan(scan)
        restore = ["restore", str(scan), "-o", f"{scratch}/out", "--workers", "1", *sys.argv[1:]]
        cost = measure([sys.executable, "-m", "reelmend", *restore])
    print(f"peak {cost.process_megabytes / 1000:.2f} GB, {cost.cpu_seconds:.0f} CPU seconds")


if __name__ == "__main__":
    main()
