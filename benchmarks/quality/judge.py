"""Let each tool restore the same cases, and score the results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks import clips
from benchmarks.clips import Clip
from benchmarks.footage import Shot
from benchmarks.measure import usable_cores
from benchmarks.quality import scores
from benchmarks.session import Session, index_for_peers, peer
from benchmarks.tables import OURS, Row

Damaged = tuple[Clip, Clip, np.ndarray]
"""The truth, the damaged clip, and the masks."""
Recipe = Callable[[Clip, np.random.Generator], Damaged]
Figures = Mapping[str, float]
Item = TypeVar("Item")

RESTORE = ["restore", "--workers", "1"]  # since the cases run side by side
_MOST_AT_ONCE = 4  # cases, each of which holds its clips in memory


class Case(NamedTuple):
    name: str
    shot: Shot
    frames: int
    recipe: Recipe


def cases_of(session: Session, recipe: Recipe, most: int, widest: int | None = None) -> list[Case]:
    """One for each clean shot."""
    shots = [shot.within(widest) if widest else shot for shot in session.footage.shots[: session.size.cases]]
    return [Case(shot.name, shot, session.frames_of(shot, most), recipe) for shot in shots]


def judge(
    session: Session,
    title: str,
    cases: list[Case],
    command: Sequence[str],
    peers: Mapping[str, str],
    score: Callable[[Clip, Clip, Clip, np.ndarray], Figures] = scores.blind,
) -> list[Row]:
    """`command` is reelmend's. If it ends in --mask, every tool is given the masks."""

    def judge_case(case: Case) -> list[Row]:
        folder = written(session, title, case)
        source, told = folder / "damaged.mkv", [folder / "masks"] * (command[-1] == "--mask")
        truth, damaged, masks = clips.read(folder / "truth.mkv"), clips.read(source), clips.read_masks(folder / "masks")
        rows = compete(session, source, command, peers, lambda restored: score(truth, damaged, restored, masks), told)
        return [{"case": case.name, "frames": len(masks), **row} for row in rows]

    return side_by_side(judge_case, cases)


def written(session: Session, title: str, case: Case) -> Path:
    """The folder with the case's truth.mkv, damaged.mkv and masks."""
    return session.kept(f"{title} {case.name}", case.shot, partial(_write_case, case))


def compete(
    session: Session,
    source: Path,
    command: Sequence[str],
    peers: Mapping[str, str],
    score: Callable[[Clip], Figures],
    masks: Sequence[Path] = (),
) -> list[Row]:
    """A row for reelmend, and one for each peer. `peers` maps a title to a name in peers.py."""
    index_for_peers(source)
    runs = {OURS: session.ours(command[0], source, *command[1:], *masks)}
    runs |= {tool: peer(name, source, *masks) for tool, name in peers.items()}
    rows = []
    for tool, words in runs.items():
        with session.run(words, "out.mkv") as (cost, out):
            rows.append({"tool": tool, **score(clips.read(out)), "CPU s": cost.cpu_seconds})
    return rows


def side_by_side(work: Callable[[Item], list[Row]], items: Iterable[Item]) -> list[Row]:
    with ThreadPoolExecutor(min(len(usable_cores()), _MOST_AT_ONCE)) as pool:
        return [row for rows in pool.map(work, items) for row in rows]


def _write_case(case: Case, folder: Path, rng: np.random.Generator) -> None:
    truth, damaged, masks = case.recipe(case.shot.read(case.frames), rng)
    clips.write(folder / "truth.mkv", clips.frames_of(truth))
    clips.write(folder / "damaged.mkv", clips.frames_of(damaged))
    clips.write_masks(folder / "masks", masks)
