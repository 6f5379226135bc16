"""The sections with no simulated damage: real film, its damage laid on clean clips, and clean clips left clean."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import clips
from benchmarks.clips import Clip
from benchmarks.footage import Shot
from benchmarks.measure import BenchmarkError
from benchmarks.quality import damage, scores, transfer
from benchmarks.quality.judge import RESTORE, Case, Damaged, cases_of, compete, judge, side_by_side
from benchmarks.quality.marks import Mark, find_marks, share_left
from benchmarks.quality.transfer import Cadence, Layer, Ruin
from benchmarks.session import Session
from benchmarks.tables import Row

_PEERS = {"SpotLess": "spotless", "Gated SpotLess, radius 2": "gated-spotless-2"}
_WIDEST = 640  # pixels; about the size of the films that the damage is from
_FRAMES = 72


class Marked(NamedTuple):
    path: Path
    lumas: np.ndarray
    marks: list[Mark]


def real(session: Session) -> list[Row]:
    def judge_film(film: Shot) -> list[Row]:
        path, lumas, marks = _marked(session, film)
        rows = compete(session, path, RESTORE, _PEERS, lambda restored: share_left(marks, lumas, restored.y))
        return [{"case": film.name, "frames": len(lumas), "marks": len(marks), **row} for row in rows]

    return side_by_side(judge_film, session.films())


def lifted(session: Session) -> list[Row]:
    films = [_marked(session, film) for film in session.films()]
    if not (layers := [layer for film in films for layer in transfer.lift_layers(film.lumas, film.marks)]):
        raise BenchmarkError("These films have no marks that are beyond doubt, so there are none to lift.")
    return judge(session, f"lifted {session.films_stamp}", _transfers(session, layers), RESTORE, _PEERS)


def clean(session: Session) -> list[Row]:
    return judge(session, "clean", _transfers(session, []), RESTORE, _PEERS, scores.harm)


def heavy(session: Session) -> list[Row]:
    films = [_marked(session, film) for film in session.films()]
    if not (ruins := [ruin for film in films for ruin in transfer.lift_ruins(film.lumas, film.marks)]):
        raise BenchmarkError("These films have no large damage in a still shot, so there is none to lift.")
    ruin = max(ruins, key=lambda ruin: ruin.opacity.sum())
    cases = [
        case._replace(name=f"{case.name}, {run} in a row", recipe=partial(_ruined, ruin, run)) if run > 1 else case
        for case, run in zip(cases_of(session, partial(_ruined, ruin, 1), 48, _WIDEST), [1, 3, 2] * 100, strict=False)
    ]
    return judge(session, f"heavy {session.films_stamp}", cases, RESTORE, _PEERS)


def _marked(session: Session, film: Shot) -> Marked:
    path = session.copy_of(film)
    lumas = clips.read(path).y

    def make(folder: Path, _: np.random.Generator) -> None:
        (folder / "marks.pickle").write_bytes(pickle.dumps(find_marks(lumas)))

    return Marked(path, lumas, pickle.loads((session.kept("marks", film, make) / "marks.pickle").read_bytes()))


def _transfers(session: Session, layers: Sequence[Layer]) -> list[Case]:
    """Each clean shot, and the second again as a transfer that repeats frames and one that blends them."""
    cases = cases_of(session, partial(_transferred, layers, None), _FRAMES, _WIDEST)
    second = cases[min(1, len(cases) - 1)]
    cadences: list[Cadence] = session.size.pick(["blended"], ["repeated", "blended"])
    return cases + [
        second._replace(name=f"{second.name}, {cadence}", recipe=partial(_transferred, layers, cadence))
        for cadence in cadences
    ]


def _transferred(layers: Sequence[Layer], cadence: Cadence | None, clip: Clip, rng: np.random.Generator) -> Damaged:
    truth = transfer.aged(clip, rng)
    added = transfer.scatter(truth.y.shape, layers, rng) if layers else np.zeros(truth.y.shape, np.float32)
    if cadence:
        truth = transfer.compressed(truth._replace(y=damage.to_bytes(transfer.retimed(truth.y, cadence))))
        added = transfer.retimed(added, cadence) * rng.uniform(0.85, 1, (len(added), 1, 1))  # as a codec varies it
    return truth, truth._replace(y=damage.to_bytes(truth.y + added)), added != 0


def _ruined(ruin: Ruin, run: int, clip: Clip, rng: np.random.Generator) -> Damaged:
    """The frames of a run each get the damage another way round."""
    truth, flips = transfer.aged(clip, rng), [np.s_[:, :], np.s_[::-1, ::-1], np.s_[:, ::-1]]
    ruins = {len(clip.y) // 2 + n: Ruin(ruin.luma[flips[n]], ruin.opacity[flips[n]]) for n in range(run)}
    return truth, *transfer.ruined(truth, ruins)
