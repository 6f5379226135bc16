"""How the default job's time and memory follow its length and its cores, and what a resumed one costs.

The film is a loop of a generated street with grain and dirt, as long as one core restores in `--seconds`.
The whole takes about 1.8 times that, and needs a quiet machine.
"""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import numpy as np
import xxhash
from looped_film import require
from watch import Sample, watch

import reelmend
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan, write_reel
from suite.clips import write_looped

SHAPE = (480, 640)
LOOP = 50  # frames


def write_loop(path: Path) -> None:
    rng, pixels = np.random.default_rng(0), reelmend.PixelFormat("yuv", 8, (2, 2))
    exposed = (expose(rng, clean) for clean in street(rng, SHAPE, LOOP))
    write_reel(path, (scan(cover(frame, *scatter_dirt(rng, SHAPE, Soiling())), pixels) for frame in exposed))


def write_job(folder: Path, loop: Path, frames: int) -> Path:
    folder.mkdir()
    write_looped(folder / "film.mkv", loop, frames)
    reelmend.init(job := folder / "job.yaml", folder / "film.mkv", folder / "out.mkv")
    return job


def fresh_run(job: Path, *options: str) -> list[Sample]:
    shutil.rmtree(job.with_name("work"), ignore_errors=True)
    return watch(job, "--overwrite", *options, interval=0.25)  # closer looks would take time from the workers


def seconds_a_frame(job: Path) -> float:
    """Of a run's second half, when its kernels are compiled and loaded."""
    samples = [sample for sample in fresh_run(job, "--workers", "1") if sample.state == "running"]
    last = samples[-1]
    middle = next(sample for sample in samples if sample.frames_done >= last.frames_done / 2)
    return (last.seconds - middle.seconds) / (last.frames_done - middle.frames_done)


def seconds_to_join(job: Path) -> float:
    """How long a rerun takes to reach its join, with every chunk kept and the output gone."""
    job.with_name("out.mkv").unlink()
    samples = watch(job, "--workers", "1")
    return next((sample for sample in samples if sample.state == "joining"), samples[-1]).seconds


def written(job: Path) -> list[int]:
    """A digest of each frame of the job's output."""
    with av.open(f"file:{job.with_name('out.mkv')}") as film:
        return [xxhash.xxh3_64_intdigest(bytes(packet)) for packet in film.demux(video=0) if packet.size]


def peak(samples: list[Sample]) -> float:
    return max(sample.megabytes for sample in samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=150, help="of the long film on one core")
    seconds = parser.parse_args().seconds
    with TemporaryDirectory() as scratch:
        write_loop(loop := Path(scratch, "loop.mkv"))
        pace = seconds_a_frame(write_job(Path(scratch, "trial"), loop, 6 * LOOP))
        tenth = max(round(seconds / pace / 10 / LOOP), 1) * LOOP
        short = fresh_run(write_job(Path(scratch, "short"), loop, tenth), "--workers", "1")
        job = write_job(Path(scratch, "long"), loop, 10 * tenth)
        one = fresh_run(job, "--workers", "1", "--keep-segments")
        frames = written(job)
        rerun = seconds_to_join(job)
        two = fresh_run(job, "--workers", "2")
        require(len(frames) == 10 * tenth and written(job) == frames, "two workers gave other frames than one")
    for length, workers, samples in (tenth, 1, short), (10 * tenth, 1, one), (10 * tenth, 2, two):
        print(f"{length:6} frames, --workers {workers}{samples[-1].seconds:8.1f} s")
    ratios = [
        ("time for ten times the length", one[-1].seconds / short[-1].seconds, "at most", 11),
        ("memory for ten times the length", peak(one) / peak(short), "at most", 1.15),
        ("speed of 2 cores against 1", one[-1].seconds / two[-1].seconds, "at least", 1.8),
        ("a rerun's time to its join, of a full run", rerun / one[-1].seconds, "at most", 0.05),
    ]
    for name, ratio, side, target in ratios:
        print(f"{name:44}{ratio:8.3f}  ({side} {target})")
    missed = [name for name, ratio, side, target in ratios if (ratio > target if side == "at most" else ratio < target)]
    require(not missed, "; ".join(missed))


if __name__ == "__main__":
    main()
