"""How the default job's time and memory follow its length and its cores, and what no cluster can share out."""

from __future__ import annotations

import shutil
import time
from pathlib import Path

import av
import xxhash
import yaml

import reelmend
from benchmarks.faults.jobs import watch
from benchmarks.measure import Cost, require, usable_cores
from benchmarks.session import Session, scratch
from benchmarks.speed import reels
from benchmarks.tables import Row

_SIZE = (480, 360)
_MOST_TIME, _MOST_MEMORY = 10.5, 1.15  # for ten times the length
_LEAST_SPEED = 1.85  # of two cores over one
_MOST_RERUN = 0.05  # of a full run


def scaling(session: Session) -> list[Row]:
    require(len(usable_cores()) > 1, "this section needs two cores")
    frames = session.size.pick(100, 2000, 6000)
    with scratch() as folder:
        for name, length in (("short", frames // 10), ("long", frames)):
            (folder / name).mkdir()
            reelmend.init(folder / name / "job.yaml", reels.film(session, _SIZE, length), folder / name / "out.mkv")
        short_job, job = folder / "short/job.yaml", folder / "long/job.yaml"
        _fresh_run(short_job, "--workers", "1", "--frames", "0:8")  # so that its kernels are compiled
        short, one = _fresh_run(short_job, "--workers", "1"), _fresh_run(job, "--workers", "1", "--keep-segments")
        written, rerun = _written(job), _seconds_to_join(job)
        two = _fresh_run(job) if len(usable_cores()) == 2 else _fresh_run(job, "--workers", "2")
        require(len(written) == frames and _written(job) == written, "two workers gave other frames than one")
    longer, memory = one.seconds / short.seconds, one.process_megabytes / short.process_megabytes
    session.expect(longer <= _MOST_TIME, f"ten times the length takes at most {_MOST_TIME} times as long")
    session.expect(memory <= _MOST_MEMORY, f"ten times the length takes at most {_MOST_MEMORY} times the memory")
    session.expect(one.seconds >= _LEAST_SPEED * two.seconds, f"two cores are {_LEAST_SPEED} times as fast as one")
    session.expect(rerun <= _MOST_RERUN * one.seconds, f"a rerun reaches its join in {_MOST_RERUN:.0%} of a full run")
    ratios = {
        f"Time for {frames:,} frames over that for {frames // 10:,}": longer,
        "Peak memory, likewise": memory,
        f"Speed of two cores over one's, on {frames:,} frames": one.seconds / two.seconds,
        "Time to the join of a rerun with all chunks kept, over the full run's": rerun / one.seconds,
    }
    return [{"Ratio": name, "Measured": ratio} for name, ratio in ratios.items()]


def serial(session: Session) -> list[Row]:
    """The driver's own processor time while two workers copy a film."""
    film = reels.film(session, reels.HD, session.size.pick(48, 240, 480))
    stages = {
        "film": {"use": "decode", "path": str(film)},
        "master": {"use": "encode", "picture": "film", "path": "out.mkv"},
    }
    with scratch() as folder:
        (job := folder / "job.yaml").write_text(yaml.safe_dump({"version": 1, "stages": stages}))
        reelmend.check(job)  # once unmeasured, to load the stages
        marks = {"index": time.process_time()}
        reelmend.check(job)
        marks["run"] = time.process_time()

        def mark(status: reelmend.Status) -> None:
            if status.state != "running":
                marks.setdefault(status.state, time.process_time())
            elif status.frames_done:  # from the first frame to the last, leaving out Ray's start and end
                marks.setdefault("first frame", time.process_time())
                marks["last frame"] = time.process_time()

        frames = reelmend.run(job, workers=2, progress=mark).frames
        size = (folder / "out.mkv").stat().st_size
    parts = {
        "Index": ("index", "run"),
        "Dispatch": ("first frame", "last frame"),
        "Join and verify": ("joining", "done"),
    }
    seconds = {part: marks[last] - marks[first] for part, (first, last) in parts.items()}
    return [
        {"Part": part, "ms a frame": 1e3 * cpu / frames, "s a GB": 1e9 * cpu / size} for part, cpu in seconds.items()
    ]


def _fresh_run(job: Path, *options: str) -> Cost:
    shutil.rmtree(job.with_name("work"), ignore_errors=True)
    return watch(job, "--overwrite", *options, interval=0.5)  # closer looks would take time from the workers


def _seconds_to_join(job: Path) -> float:
    """How long a rerun takes to reach its join, with every chunk kept and the output gone."""
    job.with_name("out.mkv").unlink()
    cost = watch(job, "--workers", "1")
    return next((sample.seconds for sample in cost.samples if sample.note[0] == "joining"), cost.seconds)


def _written(job: Path) -> list[int]:
    """A digest of each frame of the job's output."""
    with av.open(f"file:{job.with_name('out.mkv')}") as film:
        return [xxhash.xxh3_64_intdigest(bytes(packet)) for packet in film.demux(video=0) if packet.size]
