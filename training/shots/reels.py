"""Put a clean shot on damaged film, and align its frames as the product does."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reelmend_stages.imaging.resizing import halve
from reelmend_stages.masks.marks.exposure import Exposure
from reelmend_stages.masks.marks.features import Reference
from reelmend_stages.motion.flow import Reduced, measure_flow
from training.shots.damage import Stock, damage
from training.shots.material import Material
from training.shots.scenes import FRAMES, SHAPE, make_shot
from training.shots.transfer import Film, make_print, random_codec, random_optics, random_timing, to_bytes


class Reel(NamedTuple):
    dirty: Film
    clean: Film
    laid: np.ndarray
    """The levels that damage added, before any codec."""
    lines: np.ndarray
    """The size of what scratches alone added."""


class Aligned(NamedTuple):
    frame: int
    own: Exposure
    before: list[Reference]
    after: list[Reference]


def make_reel(rng: np.random.Generator, material: Material, stock: Stock, lively: bool = False) -> Reel:
    shot = make_shot(rng, material, lively)
    if rng.random() < 0.025:  # a cut that `motion` misses
        cut = rng.integers(2, FRAMES - 1)
        shot[cut:] = make_shot(rng, material, lively)[cut:]
    film = make_print(rng, shot)
    damaged = damage(rng, stock, film.luma, coarse=lively)
    chroma = film.chroma
    if rng.random() < 0.7:
        opacity = np.stack([halve(plane) for plane in damaged.opacity])[:, None]
        chroma = chroma + opacity * (rng.normal(128, rng.choice([0, 0, 8]), (2, 1, 1)).astype(np.float32) - chroma)
    retime, scan = random_timing(rng), random_optics(rng)
    clean = to_bytes(Film(scan(retime(film.luma)), retime(film.chroma)))
    dirty = to_bytes(Film(scan(retime(damaged.luma)), retime(chroma)))
    laid, lines = dirty.luma.astype(np.int16) - clean.luma, retime(damaged.lines)
    if rng.random() < 0.5:
        compress = random_codec(rng)
        dirty = compress(dirty)
        clean = compress(clean) if laid.any() else dirty
    return Reel(dirty, clean, laid, lines)


def aligned_frames(rng: np.random.Generator, dirty: Film) -> Iterator[Aligned]:
    """The frames that have two on each side, and sometimes one at an end of the shot."""
    exposures = [Exposure.of_planes(luma, list(planes)) for luma, planes in zip(*dirty, strict=True)]
    coarse = rng.random() < 0.3  # larger pictures have their flow measured at reduced size
    reduced = [Reduced(halve(luma) if coarse else luma) for luma in dirty.luma]
    ends = [rng.choice([0, 0, 1, FRAMES - 2, FRAMES - 1, FRAMES - 1])] if rng.random() < 0.4 else []
    for now in (*range(2, FRAMES - 2), *ends):
        before, after = (
            [
                Reference(exposures[other], measure_flow(reduced[now], reduced[other], SHAPE))
                for other in (now + way, now + 2 * way)
                if 0 <= other < FRAMES
            ]
            for way in (-1, 1)
        )
        yield Aligned(now, exposures[now], before, after)
