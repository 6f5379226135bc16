"""Make a damaged clip, restore it from a job file, and report on the repairs."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

import reelmend
from reelmend import InputError, Picture, PixelFormat
from reelmend_stages.review.report.build import build_report
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.scratches import Gouge, scratch
from reelmend_stages.simulate.stock import expose, scan, write_reel

_SHAPE = (360, 640)
_FRAMES, _CUT = 48, 30
_SCRATCH = Gouge(column=415, frames=range(6, 22))
_PICTURES = 150
_MARKER = ".reelmend-demo"  # tells our own folder, whose files may be replaced, from one of the user's


def run_demo(folder: Path) -> None:
    names = "damaged.mkv", "restored.mkv", "restored.ledger", "job.yaml", "report"
    damaged, restored, ledger, job, report = files = [folder / name for name in names]
    _claim(folder, files)
    print(f"Drawing {_FRAMES} frames with simulated damage: {damaged}", flush=True)
    write_reel(damaged, _damaged_frames())
    if not job.exists():  # the user may have edited it
        reelmend.init(job, damaged, restored, ledger=ledger)
    print(f"Running: reelmend run {job}", flush=True)
    summary = reelmend.run(job, overwrite=True, progress=True)
    print(", ".join(f"{noun}: {count:,}" for noun, count in summary.tally.items()))
    if ledger.resolve() not in [output.resolve() for output in summary.outputs]:
        raise InputError(f"{job} does not write {ledger}, so there is no report. Delete the job to get the demo's own.")
    print(f"Running: reelmend report {ledger} -o {report} --pictures {_PICTURES}", flush=True)
    page = build_report(ledger, report, pictures=_PICTURES, overwrite=True, progress=True).page
    print(f"Restored clip:     {restored}\nJob to start from: {job}")
    print("For your own film: reelmend restore FILM -o restored.mkv --ledger restored.ledger")
    print(f"Open in a browser: {page.absolute().as_uri()}")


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
    rows, columns = _SHAPE
    closer = (view[rows:, columns:] for view in street(rng, (2 * rows, 2 * columns), _FRAMES - _CUT, ball=False))
    exposed = (expose(rng, clean, flicker=0.01) for clean in chain(street(rng, _SHAPE, _CUT), closer))
    for frame, scratched in enumerate(scratch(rng, exposed, [_SCRATCH])):
        soiling = Soiling(marks=45 if abs(frame - _CUT) <= 3 else 20)  # dirt gathers at a splice
        yield scan(cover(scratched, *scatter_dirt(rng, _SHAPE, soiling)), PixelFormat("yuv", 8, (2, 2)))
