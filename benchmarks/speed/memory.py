"""The peak memory of one worker on the largest jobs: a 4K scan, and a logo to remove from 1080p."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from benchmarks.session import Session, scratch
from benchmarks.speed import reels
from benchmarks.tables import Row
from reelmend import Picture, PixelFormat
from reelmend_stages.media.formats.dpx import blank_dpx
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import scan, write_reel

SPECKS = 3  # a frame
PAN = 200  # pixels
MOST_LOGO_MB, MOST_GROWTH = 2000, 1.1


def write_scan(folder: Path, frames: int, width: int, height: int) -> None:
    """A grainy pan with a few specks on each frame."""
    rng, shape = np.random.default_rng(0), (height, width, 3)
    coarse = rng.integers(16000, 48000, (54, 104, 3), np.uint16)
    scene = cv2.resize(coarse, (width + 2 * frames, height), interpolation=cv2.INTER_CUBIC)
    grain = rng.integers(0, 800, (height + 20 * frames, width, 1), np.uint16)
    dpx, data = blank_dpx(shape, PixelFormat("rgb", 16), rate=Fraction(24), aspect=Fraction(0), orientation=1)
    for frame, row in enumerate(20 * rng.permutation(frames)):
        samples = scene[:, 2 * frame : 2 * frame + width] + grain[row : row + height]
        for x, y in rng.integers(0, (width, height), (SPECKS, 2)).tolist():
            cv2.circle(samples, (x, y), 9, (2000, 2000, 2000), -1)
        dpx.fill(data, samples)
        (folder / f"{86400 + frame:07}.dpx").write_bytes(data)


def panning(frames: int, shape: tuple[int, int]) -> Iterator[Picture]:
    """One shot that pans to and fro, so that no cut shortens the reach."""
    scene = next(iter(street(np.random.default_rng(0), (shape[0] // 2, shape[1] // 2 + PAN), 1)))
    wide = scan(cv2.resize(scene, None, fx=2, fy=2), PixelFormat("yuv", 8, (2, 2)))
    for frame in range(frames):
        left = abs(2 * frame % (2 * PAN) - PAN)
        luma, *chroma = wide.planes
        planes = [luma[:, 2 * left :][:, : shape[1]], *(plane[:, left:][:, : shape[1] // 2] for plane in chroma)]
        yield Picture(tuple(np.ascontiguousarray(plane) for plane in planes), wide.format)


def memory(session: Session) -> list[Row]:
    """Needs 5 GB of temporary space."""
    frames, (width, height) = session.size.pick(6, 48), reels.actual(session, reels.FOUR_K)
    with scratch() as folder:
        write_scan(folder, frames, width, height)
        with session.run(session.ours("restore", folder, "--workers", "1"), "out") as (cost, _):
            figures = {"Peak MB": cost.process_megabytes, "CPU s a frame": cost.cpu_seconds / frames}
    return [{"Scan": f"{width}x{height} 16-bit RGB DPX", "Frames": frames, **figures}]


def logo(session: Session) -> list[Row]:
    """The logo is 200x100 at 1080p."""
    rows, (width, height) = [], reels.actual(session, reels.HD)
    mask = np.zeros((height, width), np.uint8)
    mask[height * 10 // 27 : height * 25 // 54, width * 75 // 96 : width * 85 // 96] = 255
    for frames in session.size.pick([8], [200, 2000]):
        with scratch() as folder:
            cv2.imwrite(str(folder / "logo.png"), mask)
            write_reel(folder / "in.mkv", panning(frames, mask.shape))
            job = session.ours(
                "restore", folder / "in.mkv", "--preset=fill", "--mask", folder / "logo.png", "--workers=1"
            )
            with session.run(job, "out.mkv") as (cost, _):
                rows.append(
                    {"Frames": frames, "Peak MB": cost.process_megabytes, "CPU s a frame": cost.cpu_seconds / frames}
                )
    most = min(MOST_LOGO_MB, MOST_GROWTH * rows[0]["Peak MB"])
    session.expect(rows[-1]["Peak MB"] <= most, "a logo is removed in 2 GB at any length")
    return rows
