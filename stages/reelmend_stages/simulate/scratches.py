"""Scratches of many kinds: see-through or opaque, fine or wide, whole or partial, broken, slanted, tinted, lobed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reelmend_stages.simulate.noise import clouds, log_uniform

_FINE = 4  # samples across a pixel, since a scanner averages over each


@dataclass(frozen=True)
class Gouge:
    """One scratch over its life. Lengths are in pixels unless they say otherwise."""

    column: float
    frames: range
    width: float = 2.0
    """At half its strength."""
    opacity: float = 0.5
    tone: tuple[float, float, float] = (235, 128, 128)
    """Y, U and V where it is opaque."""
    extent: tuple[float, float] = (0, 1)
    """Its top and bottom, as shares of the height."""
    slant: float = 0.0
    """Columns a row."""
    sharpness: float = 2.0
    """The exponent of its profile: 1 is a cusp, 2 a Gaussian, and 4 nearly a slot."""
    lobes: float = 0.0
    """The strength of the opposite fringe that diffraction puts on each side, as a share of its own."""
    gaps: float = 0.0
    """The share of its length that is missing, in other places on each frame."""
    sway: float = 1.5
    """How far it swings to each side as the film weaves past the grit."""


def random_gouges(rng: np.random.Generator, width: int, frames: int, at_once: int = 3) -> list[Gouge]:
    """Scratches that follow one another, so that each frame has `at_once`."""
    gouges = []
    for _ in range(at_once):
        start = 0
        while start < frames:
            life = range(start, start + round(log_uniform(rng, 4, 80)))
            gouges.append(_random_gouge(rng, width, life))
            start = life.stop
    return gouges


def _random_gouge(rng: np.random.Generator, width: int, frames: range) -> Gouge:
    def sometimes(share: float, low: float, high: float) -> float:
        return rng.uniform(low, high) if rng.random() < share else 0.0

    missing = sometimes(0.3, 0.15, 0.5)
    top = missing * rng.choice([0, 0.5, 1])
    luma = rng.uniform(8, 45) if rng.random() < 0.5 else rng.uniform(205, 250)
    return Gouge(
        column=rng.uniform(0.06, 0.94) * width,
        frames=frames,
        width=log_uniform(rng, 1, 4.5) * max(width / 1000, 1),
        opacity=1.0 if rng.random() < 0.15 else rng.uniform(0.2, 0.8),
        tone=(luma, 128 + sometimes(0.25, -35, 35), 128 + sometimes(0.25, -35, 35)),
        extent=(top, top + 1 - missing),
        slant=sometimes(0.4, -0.025, 0.025),
        sharpness=log_uniform(rng, 1.4, 4),
        lobes=sometimes(0.3, 0.05, 0.2),
        gaps=sometimes(0.25, 0.05, 0.25),
        sway=rng.uniform(0.5, 3),
    )


def scratch(rng: np.random.Generator, frames: Iterable[np.ndarray], gouges: Sequence[Gouge]) -> Iterator[np.ndarray]:
    """Scratch frames of (rows, columns, 3) float32 Y, U and V."""
    for number, yuv in enumerate(frames):
        scratched = yuv.copy()
        for gouge in gouges:
            if number in gouge.frames:
                _cut(rng, scratched, gouge, number)
        yield scratched


def _cut(rng: np.random.Generator, yuv: np.ndarray, gouge: Gouge, frame: int) -> None:
    height, width = yuv.shape[:2]
    rows = np.arange(height)
    swing = gouge.sway * np.sin(gouge.column + 0.35 * frame) + rng.normal(0, 0.15 * gouge.sway)
    centres = gouge.column + swing + gouge.slant * (rows - height / 2)
    left = max(int(centres.min() - 3 * gouge.width) - 1, 0)
    right = min(int(centres.max() + 3 * gouge.width) + 2, width)
    across = (np.arange(left * _FINE, right * _FINE) + 0.5) / _FINE - 0.5
    halves = np.abs(across - centres[:, None]) / (gouge.width / 2)
    profile = 0.5 ** (halves**gouge.sharpness) - gouge.lobes * np.exp(-2 * (halves - 2.4) ** 2)
    opacity = profile.reshape(height, -1, _FINE).mean(axis=2) * _along(rng, gouge, height)[:, None]
    yuv[:, left:right] += opacity[..., None] * (np.array(gouge.tone) - yuv[:, left:right])


def _along(rng: np.random.Generator, gouge: Gouge, height: int) -> np.ndarray:
    """The opacity at the centre of each row."""
    depth, breaks = (clouds(rng, (height, 1), height / parts)[:, 0] for parts in (5, 12))
    down = (np.arange(height) + 0.5) / height
    present = (down > gouge.extent[0]) & (down < gouge.extent[1]) & (breaks >= np.quantile(breaks, gouge.gaps))
    return np.clip(gouge.opacity * (1 + 0.12 * depth), 0, 1) * present
