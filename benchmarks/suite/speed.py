"""The sections on time and memory. Each times whole commands, with reelmend's defaults, one after another."""

from __future__ import annotations

import os
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from suite import clips, damage, reels
from suite.measure import CommandError, Cost, measure, usable_cores
from suite.peers import open_source
from suite.session import Row, Session, peer

_HELP_RUNS = 7
_THUMBNAIL = (256, 256)  # a film so small that its job is nearly all start-up


class Job(NamedTuple):
    words: Sequence[str | Path]
    frames: int
    cores: int | None = None
    output: str = "out.mkv"


def race(session: Session) -> list[Row]:
    film, frames = _race_film(session)
    open_source(film)
    jobs = {
        "Plain transcode": Job(peer("transcode", film), frames),
        "SpotLess": Job(peer("spotless", film), frames),
        "reelmend": _restore(session, film, frames),
    }
    return _timed(session, jobs)


def cores(session: Session) -> list[Row]:
    film, frames = _race_film(session)
    job, counts = _restore(session, film, frames), sorted({1, min(2, len(usable_cores())), len(usable_cores())})
    return _timed(session, {str(count): job._replace(cores=count) for count in counts})


def pixels(session: Session) -> list[Row]:
    sizes = {"SD": (reels.SD, 4), "2K": (reels.TWO_K, 2), "4K": (reels.FOUR_K, 1)}
    films = {}
    for name, (size, loops) in sizes.items():
        films[name] = reels.film(session, size, frames := _length(session, loops)), frames
    rows = _work_a_frame(session, films)
    for row, (size, _) in zip(rows, sizes.values(), strict=True):
        row["width"], row["height"] = reels.actual(session, size)
    return rows


def marks(session: Session) -> list[Row]:
    frames, counts = _length(session, 2), [damage.USUAL_DIRT.marks, 10 * damage.USUAL_DIRT.marks]
    return _work_a_frame(session, {str(n): (reels.film(session, reels.HD, frames, n), frames) for n in counts})


def dpx(session: Session) -> list[Row]:
    frames, fewer = _length(session, 4), _length(session, 2)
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
    return [{"name": "reelmend --help", "seconds": statistics.median(seconds)}]


def _length(session: Session, loops: int) -> int:
    return session.size.loop * session.size.loops * loops


def _race_film(session: Session) -> tuple[Path, int]:
    frames = _length(session, 10)
    return reels.film(session, reels.HD, frames), frames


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
    rounds = [[_cost(session, job, lap) for job in jobs.values()] for lap in range(session.size.rounds)]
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


def _cost(session: Session, job: Job, lap: int) -> Cost:
    if (key := (*job.words, job.cores or len(usable_cores()), lap)) not in session.timed:
        os.sync()  # or this job would wait for what was written before it
        with session.run(job.words, job.output, job.cores) as (cost, out):
            if (found := clips.count_frames(out)) != job.frames:
                raise CommandError(f"{' '.join(map(str, job.words))} wrote {found} frames instead of {job.frames}.")
        session.timed[key] = cost
    return session.timed[key]
