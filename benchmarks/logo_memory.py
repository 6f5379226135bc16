"""The peak memory of one worker that removes a 200x100 logo from 1080p film, at each length given in frames.

python benchmarks/logo_memory.py 200 2000
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import scan, write_reel
from suite.measure import measure

SHAPE, PAN, LIMIT_MB, GROWTH = (1080, 1920), 200, 2000, 1.1


def film(frames: int) -> Iterator[Picture]:
    """One shot that pans to and fro, so that no cut shortens the reach."""
    scene = next(iter(street(np.random.default_rng(0), (SHAPE[0] // 2, SHAPE[1] // 2 + PAN), 1)))
    wide = scan(cv2.resize(scene, None, fx=2, fy=2), PixelFormat("yuv", 8, (2, 2)))
    for frame in range(frames):
        left = abs(2 * frame % (2 * PAN) - PAN)
        luma, *chroma = wide.planes
        planes = [luma[:, 2 * left :][:, : SHAPE[1]], *(plane[:, left:][:, : SHAPE[1] // 2] for plane in chroma)]
        yield Picture(tuple(np.ascontiguousarray(plane) for plane in planes), wide.format)


def peak_megabytes(frames: int) -> float:
    with TemporaryDirectory() as name:
        source, mask, logo = Path(name, "in.mkv"), Path(name, "logo.png"), np.zeros(SHAPE, np.uint8)
        logo[400:500, 1500:1700] = 255
        cv2.imwrite(str(mask), logo)
        write_reel(source, film(frames))
        job = ["restore", str(source), "--preset", "fill", "--mask", str(mask), "-o", f"{name}/out.mkv"]
        cost = measure([sys.executable, "-m", "reelmend", *job, "--workers", "1"])
    print(f"{frames} frames: {cost.process_megabytes:.0f} MB, {cost.cpu_seconds / frames:.2f} s a frame", flush=True)
    return cost.process_megabytes


def main(lengths: list[int]) -> int:
    peaks = [peak_megabytes(frames) for frames in lengths]
    return int(max(peaks) > min(LIMIT_MB, GROWTH * peaks[0]))


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or [200, 2000]))
