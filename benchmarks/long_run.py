"""A feature's length at 320x240 with sound, on one worker: every frame, sound in step, flat memory and open files.

The job is light, since it is the engine that is on trial: a drawn mask stands in for the search for dirt. Needs 1.5 GB
of temporary space.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from looped_film import check_output, require, write_job
from watch import Sample, watch

import reelmend

MAX_GROWTH = 1.05  # of memory from the second tenth of the film to the last; the first tenth loads the kernels
MAX_EXTRA_FILES = 2  # a sample may or may not catch a record being written


def print_serial_parts(job: Path, samples: Sequence[Sample], frames: int) -> None:
    began = time.process_time()
    reelmend.check(job)
    index = time.process_time() - began
    running = next(sample for sample in samples if sample.state != "starting")
    joining = next(sample for sample in samples if sample.state in ("joining", "done"))
    for part, seconds in {
        "load stages and index": index,
        "start, index and plan": running.cpu_seconds,
        "the chunks": joining.cpu_seconds - running.cpu_seconds,
        "join and verify": samples[-1].cpu_seconds - joining.cpu_seconds,
    }.items():
        print(f"{part:24}{seconds:8.1f} CPU s{1000 * seconds / frames:8.3f} ms a frame")
    for name in "film.mkv", "out.mkv":
        print(f"{name:24}{job.with_name(name).stat().st_size / frames:8.0f} bytes a frame")


def check_flat(samples: Sequence[Sample], frames: int) -> None:
    running = [sample for sample in samples if sample.state == "running"]
    parts = {
        "second tenth": [sample for sample in running if 0.1 <= sample.frames_done / frames < 0.2],
        "last tenth": [sample for sample in running if sample.frames_done / frames >= 0.9],
        "join": [sample for sample in samples if sample.state == "joining"],
    }
    require(all(parts.values()), "the run was too short to sample; ask for more frames")
    peaks = [(max(one.megabytes for one in part), max(one.files for one in part)) for part in parts.values()]
    for name, (megabytes, files) in zip(parts, peaks, strict=True):
        print(f"{name:24}{megabytes:8.0f} MB{files:8} open files")
    (early_megabytes, early_files), (late_megabytes, late_files), _ = peaks
    require(late_megabytes <= MAX_GROWTH * early_megabytes, "memory grew")
    require(late_files <= early_files + MAX_EXTRA_FILES, "open files grew")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=130_000)
    frames = parser.parse_args().frames
    with TemporaryDirectory() as scratch:
        job = write_job(Path(scratch), frames)
        samples = watch(job, "--workers", "1")
        check_output(job.with_name("out.mkv"), frames)
        print(f"{frames} frames are right and in step with their sound, after {samples[-1].seconds:.0f} s")
        print_serial_parts(job, samples, frames)
        check_flat(samples, frames)


if __name__ == "__main__":
    main()
