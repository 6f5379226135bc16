"""How a job's time and memory follow its length and its cores, and what a resumed one costs. Needs a quiet machine."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from looped_film import check_output, require, write_job
from watch import Sample, watch

INTERVAL = 0.05  # seconds between samples


def fresh_run(job: Path, frames: int, *options: str) -> list[Sample]:
    shutil.rmtree(job.with_name("work"), ignore_errors=True)
    samples = watch(job, "--overwrite", *options, interval=INTERVAL)
    check_output(job.with_name("out.mkv"), frames)
    return samples


def seconds_to_join(job: Path) -> float:
    """How long a rerun takes to reach its join, with every chunk kept and the output gone."""
    job.with_name("out.mkv").unlink()
    samples = watch(job, "--workers", "1", interval=INTERVAL)
    return next((sample for sample in samples if sample.state == "joining"), samples[-1]).seconds


def peak(samples: list[Sample]) -> float:
    return max(sample.megabytes for sample in samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100_000, help="of the long film; the short one has a tenth")
    tenth = parser.parse_args().frames // 10
    with TemporaryDirectory() as short_folder, TemporaryDirectory() as long_folder:
        short_job, job = write_job(Path(short_folder), tenth), write_job(Path(long_folder), 10 * tenth)
        fresh_run(short_job, tenth, "--workers", "1")  # compiles the kernels
        short = fresh_run(short_job, tenth, "--workers", "1")
        one = fresh_run(job, 10 * tenth, "--workers", "1", "--keep-segments")
        rerun = seconds_to_join(job)
        two = fresh_run(job, 10 * tenth, "--workers", "2")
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
