"""This commit beside the last release, one after the other, each on all cores."""

from __future__ import annotations

from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import clips
from benchmarks.environment import RELEASE, released_command
from benchmarks.measure import Cost, measure
from benchmarks.quality import scores
from benchmarks.quality.judge import written
from benchmarks.quality.simulated import hole_cases
from benchmarks.session import Session, scratch
from benchmarks.speed import reels
from benchmarks.tables import OURS, Row

_MOST_TIME, _MOST_LOSS = 0.2, 0.2  # of the release's; dB
_ROUNDS = 5


def holes_released(session: Session) -> list[Row]:
    """The cases of `holes`: their total time, and their mean scores."""
    folders = [written(session, "holes", case) for case in hole_cases(session)]
    theirs, ours = (_fill_all(session, command, folders) for command in (released_command(), session.reelmend))
    for time in ("Seconds", "CPU s"):
        session.expect(ours[time] <= _MOST_TIME * theirs[time], f"holes take a fifth of {RELEASE}'s {time}")
    session.expect(ours["PSNR dB"] >= theirs["PSNR dB"] - _MOST_LOSS, f"holes are filled as well as by {RELEASE}")
    session.expect(ours["flicker"] <= theirs["flicker"], f"holes flicker no more than with {RELEASE}")
    return [
        {
            "Version": name,
            **row,
            **{f"{time} over {RELEASE}'s": row[time] / theirs[time] for time in ("Seconds", "CPU s")},
        }
        for name, row in ((RELEASE, theirs), (OURS, ours))
    ]


def dpx_released(session: Session) -> list[Row]:
    """The default job on the scan of `dpx`. The two take turns, and each has the median of its rounds."""
    frames = reels.length(session, 4)
    scan, commands = reels.scan(session, frames, log=False), {RELEASE: released_command(), OURS: session.reelmend}
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(1 + session.size.pick(1, _ROUNDS)):  # the first compiles, and puts the scan in the cache
        for name, command in commands.items():
            with session.run([command, "restore", scan, "-o", "OUT"], "out") as (cost, _):
                costs[name].append(cost)
    seconds = {name: median(cost.seconds for cost in rounds[1:]) for name, rounds in costs.items()}
    session.expect(seconds[OURS] <= seconds[RELEASE], f"DPX is restored as fast as by {RELEASE}")
    return [
        {
            "Version": name,
            "Seconds": seconds[name],
            f"Over {RELEASE}'s": seconds[name] / seconds[RELEASE],
            "CPU s": median(cost.cpu_seconds for cost in rounds[1:]),
            "Peak MB": max(cost.megabytes for cost in rounds[1:]),
        }
        for name, rounds in costs.items()
    ]


def first_run(session: Session) -> list[Row]:
    """The default job on a short, dirty film, with no kernel compiled, and then again."""
    source, rows = session.copy_of(session.films()[0]), []
    for name, command in ((RELEASE, released_command()), (OURS, session.reelmend)):
        with scratch() as folder:
            words = ["env", f"NUMBA_CACHE_DIR={folder / 'kernels'}", str(command), "restore", str(source), "-o"]
            first, second = (measure([*words, folder / output]) for output in ("first.mkv", "second.mkv"))
        rows.append((name, first.seconds - second.seconds, first.cpu_seconds - second.cpu_seconds))
    session.expect(rows[1][1] <= rows[0][1] / 2, f"a first run compiles in half of {RELEASE}'s time")
    return [{"Version": name, "Seconds compiling": seconds, "CPU s compiling": cpu} for name, seconds, cpu in rows]


def _fill_all(session: Session, command: Path, folders: list[Path]) -> dict[str, float]:
    costs, figures = [], []
    for folder in folders:
        source, masks = folder / "damaged.mkv", folder / "masks"
        words: list[str | Path] = [command, "restore", source, "-o", "OUT", "--preset", "fill", "--mask", masks]
        with session.run(words, "out.mkv") as (cost, out):
            truth, damaged, restored = map(clips.read, (folder / "truth.mkv", source, out))
            figures.append(scores.masked(truth, damaged, restored, clips.read_masks(masks)))
            costs.append(cost)
    times = {"Seconds": sum(cost.seconds for cost in costs), "CPU s": sum(cost.cpu_seconds for cost in costs)}
    return times | {name: float(np.mean([each[name] for each in figures])) for name in ("PSNR dB", "flicker")}
