"""Fill a logo and a passing figure in clean clips, beside another version of reelmend: time, PSNR and flicker.

python benchmarks/fill_speed.py OTHER/.venv/bin/reelmend CLIP...
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from suite import clips, damage, scores
from suite.clips import Clip
from suite.measure import measure

MOST_TIME, MOST_LOSS_DB = 0.2, 0.2
TITLES = "CPU s", "PSNR dB", "flicker"


def fill(program: Sequence[str], folder: Path, *options: str) -> float:
    job = ["restore", folder / "in.mkv", "--preset", "fill", "--mask", folder / "masks", "-o", folder / "out.mkv"]
    return measure([*program, *job, "--workers", "1", "--overwrite", *options]).cpu_seconds


def compare(programs: Sequence[Sequence[str]], truth: Clip, masks: np.ndarray, *, warm_up: bool) -> np.ndarray:
    """A row of `TITLES` for each program."""
    damaged, rows = damage.blanked(truth, masks), []
    with TemporaryDirectory() as name:
        folder = Path(name)
        clips.write(folder / "in.mkv", clips.frames_of(damaged))
        clips.write_masks(folder / "masks", masks)
        for program in programs:
            if warm_up:  # compiles the kernels
                fill(program, folder, "--frames", "0:2")
            seconds = fill(program, folder)
            figures = scores.masked(truth, damaged, clips.read(folder / "out.mkv"), masks)
            rows.append((seconds, figures["PSNR dB"], figures["flicker"]))
    return np.array(rows)


def show(name: str, rows: np.ndarray) -> None:
    pairs = (f"{title} {ours:.2f} beside {theirs:.2f}" for title, ours, theirs in zip(TITLES, *rows, strict=True))
    print(f"{name}: {', '.join(pairs)}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="The other version's reelmend command.")
    parser.add_argument("clips", nargs="+", type=Path, help="Video files, or folders of pictures.")
    parser.add_argument("--frames", type=int, default=70, help="How many of each clip to use.")
    args, results = parser.parse_args(), []
    programs = [sys.executable, "-m", "reelmend"], [args.other]
    for path in args.clips:
        truth = clips.read(path, slice(args.frames))
        holes = {
            "logo": damage.box_mask(truth.y.shape, 0.1, 0.1, 0.2, 0.2),
            "figure": damage.passing_mask(truth.y.shape),
        }
        for name, masks in holes.items():
            results.append(compare(programs, truth, masks, warm_up=not results))
            show(f"{path.name}, {name}", results[-1])
    show("mean", means := np.mean(results, axis=0))
    (seconds, psnr, flicker), (their_seconds, their_psnr, their_flicker) = means
    print(f"time ratio {seconds / their_seconds:.2f} (target at most {MOST_TIME})")
    return int(seconds > MOST_TIME * their_seconds or psnr < their_psnr - MOST_LOSS_DB or flicker > their_flicker)


if __name__ == "__main__":
    sys.exit(main())
