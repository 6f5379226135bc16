"""Peak memory of restoring 48 frames of 4K 16-bit RGB DPX with one worker. Needs 5 GB of temporary space."""

from __future__ import annotations

import resource
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from reelmend import PixelFormat
from reelmend_stages.media.dpx import blank_dpx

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
        subprocess.run([sys.executable, "-m", "reelmend", *restore], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"peak {usage.ru_maxrss * 1024 / 1e9:.2f} GB, {usage.ru_utime + usage.ru_stime:.0f} CPU seconds")


if __name__ == "__main__":
    main()
