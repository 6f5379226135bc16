"""The sections on quality: damage clean footage, let each tool restore it, and score the result against the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from suite import clips, damage, scores
from suite.clips import Clip
from suite.footage import Shot, dirt_shapes
from suite.measure import usable_cores
from suite.peers import open_source
from suite.session import Row, Session, peer

Damaged = tuple[Clip, Clip, np.ndarray]
"""The truth, the damaged clip, and the masks."""
Recipe = Callable[[Clip, np.random.Generator], Damaged]

_RESTORE = ["restore", "--workers", "1"]  # since the cases run side by side
_FILL = [*_RESTORE, "--preset", "fill", "--mask"]
_MOST_AT_ONCE = 4  # cases, each of which holds its clips in memory


class Case(NamedTuple):
    name: str
    shot: Shot
    frames: int
    recipe: Recipe


def dirt(session: Session) -> list[Row]:
    cases = _cases(session, _dirty, most=120)
    second = cases[min(1, len(cases) - 1)]
    cases += [
        second._replace(name=f"{second.name}, light", recipe=partial(_dirty, kind=damage.LIGHT_DIRT, grain=2)),
        second._replace(name=f"{second.name}, telecine", frames=second.frames * 4 // 5, recipe=_telecine),
    ]
    peers = {"SpotLess": "spotless", "Gated SpotLess": "gated-spotless", "Gated SpotLess, radius 2": "gated-spotless-2"}
    return _judge(session, "dirt", cases, _RESTORE, peers)


def scratches(session: Session) -> list[Row]:
    cases = _cases(session, _scratched, most=120)
    return _judge(session, "scratches", cases, _RESTORE, {"DeScratch": "descratch"})


def holes(session: Session) -> list[Row]:
    logo = partial(_holed, lambda shape, _: damage.box_mask(shape, 0.3, 0.35, 0.12, 0.12))
    figure = partial(_holed, lambda shape, _: damage.passing_mask(shape))
    cases = [
        case._replace(name=f"{case.name}, figure", recipe=figure) if n % 2 else case._replace(name=f"{case.name}, logo")
        for n, case in enumerate(_cases(session, logo, most=50))
    ]
    return _judge(session, "holes", cases, _FILL, {"Telea": "telea"})


def lost(session: Session) -> list[Row]:
    cases = _cases(session, partial(_holed, lambda shape, _: damage.lost_mask(shape)), most=24)
    peers = {"MVTools FlowInter": "flowinter"}
    return _judge(session, "lost", cases, _FILL, peers)


def stills(session: Session) -> list[Row]:
    block = partial(_holed, lambda shape, _: damage.box_mask(shape, 0.55, 0.68, 0.2, 0.15))
    kinds = [("block", block), ("strokes", partial(_holed, damage.stroke_mask))]
    cases = [
        Case(f"{photograph.name}, {kinds[n % 2][0]}", photograph, 1, kinds[n % 2][1])
        for n, photograph in enumerate(session.footage.photographs[: session.size.cases])
    ]
    peers = {name: name.lower() for name in ("Telea", "PatchMatch", "ShiftMap", "FSR")}
    return _judge(session, "stills", cases, ["inpaint", "--mask"], peers)


def _cases(session: Session, recipe: Recipe, most: int) -> list[Case]:
    shots = session.footage.shots[: session.size.cases]
    return [Case(shot.name, shot, session.frames_of(shot, most), recipe) for shot in shots]


def _dirty(
    clip: Clip, rng: np.random.Generator, kind: damage.Dirt = damage.USUAL_DIRT, grain: float = 3, flicker: float = 0
) -> Damaged:
    truth = damage.exposed(clip, rng, grain, flicker)
    return truth, *damage.dirty(truth, rng, dirt_shapes(), kind)


def _telecine(clip: Clip, rng: np.random.Generator) -> Damaged:
    """With flicker, and every fourth frame shown twice, dirt and all."""
    truth, damaged, masks = _dirty(clip, rng, flicker=0.04)
    order = np.repeat(np.arange(len(masks)), 1 + (np.arange(len(masks)) % 4 == 3))
    return truth.take(order), damaged.take(order), masks[order]


def _scratched(clip: Clip, rng: np.random.Generator) -> Damaged:
    truth = damage.exposed(clip, rng)
    return truth, *damage.scratched(truth, rng)


def _holed(
    draw: Callable[[tuple[int, ...], np.random.Generator], np.ndarray], clip: Clip, rng: np.random.Generator
) -> Damaged:
    masks = draw(clip.y.shape, rng)
    return clip, damage.blanked(clip, masks), masks


def _write_case(case: Case, folder: Path, rng: np.random.Generator) -> None:
    truth, damaged, masks = case.recipe(case.shot.read(case.frames), rng)
    clips.write(folder / "truth.mkv", clips.frames_of(truth))
    clips.write(folder / "damaged.mkv", clips.frames_of(damaged))
    clips.write_masks(folder / "masks", masks)


def _judge(session: Session, title: str, cases: list[Case], command: Sequence[str], peers: dict[str, str]) -> list[Row]:
    """`command` is reelmend's. If it ends in --mask, the tools are not judged on finding the damage."""
    is_told = command[-1] == "--mask"

    def judge_case(case: Case, folder: Path) -> list[Row]:
        source, mask_folder = folder / "damaged.mkv", [folder / "masks"] * is_told
        truth, damaged, masks = clips.read(folder / "truth.mkv"), clips.read(source), clips.read_masks(folder / "masks")
        open_source(source)
        runs = {"reelmend": session.ours(command[0], source, *command[1:], *mask_folder)}
        runs |= {tool: peer(name, source, *mask_folder) for tool, name in peers.items()}
        rows = []
        for tool, words in runs.items():
            with session.run(words, "out.mkv") as (cost, out):
                figures = (scores.masked if is_told else scores.blind)(truth, damaged, clips.read(out), masks)
            rows.append({"case": case.name, "frames": len(masks), "tool": tool, **figures, "CPU s": cost.cpu_seconds})
        return rows

    folders = [session.kept(f"{title} {case.name}", case.shot, partial(_write_case, case)) for case in cases]
    with ThreadPoolExecutor(min(len(usable_cores()), _MOST_AT_ONCE)) as pool:
        return [row for rows in pool.map(judge_case, cases, folders) for row in rows]
