"""The sections on time and memory. Each times whole commands, with reelmend's defaults, one after another."""

from __future__ import annotations

import os
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import clips
from benchmarks.footage import FILMS
from benchmarks.measure import BenchmarkError, Cost, measure, require
from benchmarks.quality import damage
from benchmarks.session import Session, index_for_peers, peer
from benchmarks.speed import reels
from benchmarks.tables import Row

_HELP_RUNS = 7
_THUMBNAIL = (256, 256)  # a film so small that its job is nearly all start-up


class Job(NamedTuple):
    words: Sequence[str | Path]
    frames: int
    cores: int | None = None
    output: str = "out.mkv"


def race(session: Session) -> list[Row]:
    frames = reels.length(session, 10)
    rows = _race(session, reels.film(session, reels.HD, frames), frames, "1080p with simulated dirt", 0.8)
    session.expect(rows[-1]["peak MB"] <= 1500, "1080p is restored in 1.5 GB")
    return rows


def race_real(session: Session) -> list[Row]:
    if not (film := session.footage.race_film):
        raise BenchmarkError(f"The Great Train Robbery is not in {FILMS}. See docs/benchmarks.md, or give FOOTAGE.")
    frames, (height, width) = session.size.pick(48, 960, 1920), film.read(1).y.shape[1:]
    return _race(session, reels.looped(session, film, frames), frames, f"{film.name}, {width}x{height}", 1.25)


def viewing(session: Session) -> list[Row]:
    frames = reels.length(session, 4)
    archive = _restore(session, reels.film(session, reels.SD, frames), frames)._replace(cores=1)
    rows = _timed(
        session, {"archive": archive, "viewing": archive._replace(words=[*archive.words, "--preset=viewing"])}
    )
    session.expect(rows[1]["CPU s"] <= 1.6 * rows[0]["CPU s"], "viewing takes at most 1.6 times archive's time")
    return rows


def pixels(session: Session) -> list[Row]:
    sizes = {"SD": (reels.SD, 4), "2K": (reels.TWO_K, 2), "4K": (reels.FOUR_K, 1)}
    films = {}
    for name, (size, loops) in sizes.items():
        films[name] = reels.film(session, size, frames := reels.length(session, loops)), frames
    rows = _work_a_frame(session, films)
    for row, (size, _) in zip(rows, sizes.values(), strict=True):
        row["width"], row["height"] = reels.actual(session, size)
    return rows


def marks(session: Session) -> list[Row]:
    frames, counts = reels.length(session, 2), [damage.USUAL_DIRT.marks, 10 * damage.USUAL_DIRT.marks]
    rows = _work_a_frame(session, {str(n): (reels.film(session, reels.HD, frames, n), frames) for n in counts})
    session.expect(
        rows[1]["ms a frame"] <= 2 * rows[0]["ms a frame"], "ten times the dirt takes at most twice the time"
    )
    return rows


def dpx(session: Session) -> list[Row]:
    frames, fewer = reels.length(session, 4), reels.length(session, 1)
    plain, log = (reels.scan(session, frames, log=log) for log in (False, True))
    jobs = {
        "Plain copy of the files": Job(peer("copy", plain), frames, output="out"),
        "DPX to DPX": _restore(session, plain, frames, "out"),
        "Log DPX to log DPX": _restore(session, log, frames, "out"),
        "FFV1 to FFV1": _restore(session, reels.rgb_film(session, fewer), fewer),
    }
    return _timed(session, jobs)


def start(session: Session) -> list[Row]:
    seconds = [measure([session.reelmend, "--help"]).seconds for _ in range(_HELP_RUNS)]
    session.expect(statistics.median(seconds) <= 0.5, "--help takes at most half a second")
    return [{"Command": "`reelmend --help`", "Seconds": statistics.median(seconds)}]


def _race(session: Session, film: Path, frames: int, title: str, most: float) -> list[Row]:
    index_for_peers(film)
    jobs = {
        "Plain transcode": Job(peer("transcode", film), frames),
        "SpotLess": Job(peer("spotless", film), frames),
        "reelmend": _restore(session, film, frames),
    }
    _, spotless, ours = rows = _timed(session, jobs)
    session.expect(ours["seconds"] <= most * spotless["seconds"], f"at most {most} times SpotLess's time on {title}")
    return [row | {"film": title} for row in rows]


def _restore(session: Session, source: Path, frames: int, output: str = "out.mkv") -> Job:
    """The default job, with a first frame run now, so that its kernels are compiled before the clock starts."""
    with session.run(session.ours("restore", source, "--frames", "0:1", "--workers", "1"), output):
        return Job(session.ours("restore", source), frames, output=output)


def _work_a_frame(session: Session, films: Mapping[str, tuple[Path, int]]) -> list[Row]:
    """Processor time on one core, without what any job takes to start."""
    thumbnail = reels.film(session, _THUMBNAIL, 3), 3
    jobs = {
        name: Job(session.ours("restore", film), frames, cores=1)
        for name, (film, frames) in {"start-up": thumbnail, **films}.items()
    }
    idle, *rows = _timed(session, jobs)
    return [row | {"ms a frame": 1000 * max(row["CPU s"] - idle["CPU s"], 1e-3) / row["frames"]} for row in rows]


def _timed(session: Session, jobs: Mapping[str, Job]) -> list[Row]:
    """The jobs take turns, so that a slow spell of the machine falls on all. Times are medians over the rounds."""
    rounds = [[_cost(session, job) for job in jobs.values()] for _ in range(session.size.rounds)]
    return [
        {
            "name": name,
            "frames": job.frames,
            "seconds": statistics.median(cost.seconds for cost in costs),
            "CPU s": statistics.median(cost.cpu_seconds for cost in costs),
            "peak MB": max(cost.megabytes for cost in costs),
        }
        for (name, job), costs in zip(jobs.items(), zip(*rounds, strict=True), strict=True)
    ]


def _cost(session: Session, job: Job) -> Cost:
    os.sync()  # or this job would wait for what was written before it
    with session.run(job.words, job.output, job.cores) as (cost, out):
        found = clips.count_frames(out)
    require(found == job.frames, f"{' '.join(map(str, job.words))} wrote {found} frames instead of {job.frames}")
    return cost
