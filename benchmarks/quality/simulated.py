"""The sections with simulated damage, which is laid on clean footage so that the truth is known."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.clips import Clip
from benchmarks.footage import dirt_shapes
from benchmarks.quality import damage, scores
from benchmarks.quality.judge import RESTORE, Case, Damaged, cases_of, judge
from benchmarks.session import Session
from benchmarks.tables import Row

_FILL = [*RESTORE, "--preset", "fill", "--mask"]


def dirt(session: Session) -> list[Row]:
    cases = cases_of(session, _dirty, most=120)
    second = cases[min(1, len(cases) - 1)]
    cases += [
        second._replace(name=f"{second.name}, light", recipe=partial(_dirty, kind=damage.LIGHT_DIRT, grain=2)),
        second._replace(name=f"{second.name}, telecine", frames=second.frames * 4 // 5, recipe=_telecine),
    ]
    peers = {"SpotLess": "spotless", "Gated SpotLess": "gated-spotless", "Gated SpotLess, radius 2": "gated-spotless-2"}
    return judge(session, "dirt", cases, RESTORE, peers)


def scratches(session: Session) -> list[Row]:
    cases = cases_of(session, _scratched, most=120)
    return judge(session, "scratches", cases, RESTORE, {"DeScratch": "descratch"})


def holes(session: Session) -> list[Row]:
    return judge(session, "holes", hole_cases(session), _FILL, {"Telea": "telea"}, scores.masked)


def hole_cases(session: Session) -> list[Case]:
    logo = partial(_holed, lambda shape, _: damage.box_mask(shape, 0.3, 0.35, 0.12, 0.12))
    figure = partial(_holed, lambda shape, _: damage.passing_mask(shape))
    return [
        case._replace(name=f"{case.name}, figure", recipe=figure) if n % 2 else case._replace(name=f"{case.name}, logo")
        for n, case in enumerate(cases_of(session, logo, most=50))
    ]


def lost(session: Session) -> list[Row]:
    cases = cases_of(session, partial(_holed, lambda shape, _: damage.lost_mask(shape)), most=24)
    peers = {"MVTools FlowInter": "flowinter"}
    return judge(session, "lost", cases, _FILL, peers, scores.masked)


def stills(session: Session) -> list[Row]:
    block = partial(_holed, lambda shape, _: damage.box_mask(shape, 0.55, 0.68, 0.2, 0.15))
    kinds = [("block", block), ("strokes", partial(_holed, damage.stroke_mask))]
    cases = [
        Case(f"{photograph.name}, {kinds[n % 2][0]}", photograph, 1, kinds[n % 2][1])
        for n, photograph in enumerate(session.footage.photographs[: session.size.cases])
    ]
    peers = {name: name.lower() for name in ("Telea", "PatchMatch", "ShiftMap", "FSR")}
    return judge(session, "stills", cases, ["inpaint", "--mask"], peers, scores.masked)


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
