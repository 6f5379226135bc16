"""Make a damaged clip, restore it from a job file, and show the result."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np

import reelmend
from reelmend import InputError, Picture, PixelFormat
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan, write_reel

_SHAPE = (360, 640)
_FRAMES = 48
_MARKER = ".reelmend-demo"  # tells our own folder, whose files may be replaced, from one of the user's


def run_demo(folder: Path) -> None:
    damaged, restored, job, picture = (
        folder / name for name in ("damaged.mkv", "restored.mkv", "job.yaml", "before-after.png")
    )
    _claim(folder, [damaged, restored, job, picture])
    print(f"Drawing {_FRAMES} frames with simulated damage: {damaged}", flush=True)
    write_reel(damaged, _damaged_frames())
    if not job.exists():  # the user may have edited it
        reelmend.init(job, damaged, restored)
    print(f"Running: reelmend run {job}", flush=True)
    summary = reelmend.run(job, overwrite=True, progress=True)
    print(", ".join(f"{noun}: {count:,}" for noun, count in summary.tally.items()))
    picture.write_bytes(cv2.imencode(".png", _before_and_after(damaged, restored))[1].tobytes())
    print(f"Restored clip:    {restored}\nBefore and after: {picture}\nJob to start from: {job}")
    print("For your own film: reelmend restore FILM -o restored.mkv")


def _claim(folder: Path, files: list[Path]) -> None:
    if not (folder / _MARKER).exists() and (taken := [file for file in files if file.exists()]):
        raise InputError(f"{taken[0]} exists and is not from the demo. Name another folder: reelmend demo FOLDER.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None


def _damaged_frames() -> Iterator[Picture]:
    rng = np.random.default_rng(7)
    for clean in street(rng, _SHAPE, _FRAMES):
        dirty = cover(expose(rng, clean, flicker=0.01), *scatter_dirt(rng, _SHAPE, Soiling(marks=30)))
        yield scan(dirty, PixelFormat("yuv", 8, (2, 2)))


def _before_and_after(damaged: Path, restored: Path) -> np.ndarray:
    """The frame that changed most, side by side."""
    with av.open(f"file:{damaged}") as before, av.open(f"file:{restored}") as after:
        frames = zip(before.decode(video=0), after.decode(video=0), strict=True)
        pairs = ([frame.to_ndarray(format="bgr24") for frame in pair] for pair in frames)
        pair = max(pairs, key=lambda pair: cv2.norm(pair[0], pair[1], cv2.NORM_L1))
    captions = ["Before (simulated damage)", "After"]
    return np.hstack([_captioned(frame, caption) for frame, caption in zip(pair, captions, strict=True)])


def _captioned(frame: np.ndarray, caption: str) -> np.ndarray:
    framed = cv2.copyMakeBorder(frame, 32, 4, 4, 4, cv2.BORDER_CONSTANT, value=(24, 24, 24))
    return cv2.putText(framed, caption, (10, 23), cv2.FONT_HERSHEY_SIMPLEX, 0.65, (240, 240, 240), 1, cv2.LINE_AA)
