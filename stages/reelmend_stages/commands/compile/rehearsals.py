"""Run the common jobs on a small clip. numba compiles a kernel for the types that it is called with, and keeps it."""

from __future__ import annotations

import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import loky
from PIL import Image

import reelmend
from reelmend import InputError, PixelFormat
from reelmend_stages.commands.compile.clip import SHAPE, damaged_frames, painted_mask
from reelmend_stages.kernels.compiled import are_kept
from reelmend_stages.simulate.stock import write_reel

_FILMS = {"8-bit.mkv": PixelFormat("yuv", 8, (2, 2)), "10-bit.mkv": PixelFormat("yuv", 10, (1, 2))}
_SCAN = "dpx"
_MOST_PROCESSES = 4  # more would only wait for each other's kernels
_QUIETLY: dict[str, Any] = {"workers": 1, "notice": lambda remark: None}


def rehearse_all() -> None:
    if not are_kept():
        raise InputError("There is no folder to keep compiled kernels in. Set NUMBA_CACHE_DIR to one, for every run.")
    _drop_remarks()
    with TemporaryDirectory(prefix="reelmend-compile-") as name:
        folder = Path(name)
        _draw_inputs(folder)
        # Jobs with and without a mask begin with different kernels, so they compile well side by side.
        jobs = [(folder / film, masked) for film in [*_FILMS, _SCAN] for masked in (False, True)]
        with loky.ProcessPoolExecutor(min(loky.cpu_count(), _MOST_PROCESSES), initializer=_drop_remarks) as pool:
            for job in [pool.submit(_rehearse, *job) for job in jobs]:
                job.result()


def _drop_remarks() -> None:
    """A kernel would say that it is being compiled."""
    logging.getLogger("reelmend").addHandler(logging.NullHandler())


def _draw_inputs(folder: Path) -> None:
    for name, pixel_format in _FILMS.items():
        write_reel(folder / name, damaged_frames(pixel_format))
    Image.fromarray(painted_mask()).save(folder / "mask.png")
    film = {"use": "decode", "path": folder / "10-bit.mkv"}
    pictures = {"use": "encode", "picture": "film", "path": folder / _SCAN, "kind": "dpx"}
    reelmend.run({"version": 1, "stages": {"film": film, "scan": pictures}}, **_QUIETLY)


def _rehearse(film: Path, masked: bool) -> None:
    output = film.with_stem(f"{film.stem}-{'masked' if masked else 'restored'}")
    mask = film.with_name("mask.png") if masked else None
    reelmend.restore(film, output, mask=mask, ledger=output.with_suffix(".ledger"), **_QUIETLY)
    if masked:
        _rebuild_a_frame(film)
        # As a large scan is searched.
        reelmend.restore(film, film.with_stem(f"{film.stem}-reduced"), settings={"marks.scale": 3}, **_QUIETLY)
    else:  # the clip has no weave, so only `shake` moves its frames
        copy = film.with_stem(f"{film.stem}-viewing")
        reelmend.restore(film, copy, preset="viewing", settings={"steady.remove": "shake"}, **_QUIETLY)


def _rebuild_a_frame(film: Path) -> None:
    stages = {
        "film": {"use": "decode", "path": film},
        "lost": {"use": "draw_mask", "shapes": [{"frames": "4:5", "box": [0, 0, *SHAPE[::-1]]}]},
        "rebuilt": {"use": "spacetime", "picture": "film", "mask": "lost"},
        "master": {"use": "encode", "picture": "rebuilt", "path": film.with_stem(f"{film.stem}-rebuilt")},
    }
    reelmend.run({"version": 1, "frames": "4:5", "stages": stages}, **_QUIETLY)
