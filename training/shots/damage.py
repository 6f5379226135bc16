"""Damage for one reel: real marks, stamps, generated dirt, and scratches of every length."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.simulate.dirt import Soiling, random_mark
from reelmend_stages.simulate.noise import clouds, log_uniform
from reelmend_stages.simulate.scratches import random_gouges, scratch
from training.shots.lift import Lifted, lift_marks
from training.shots.scenes import FRAMES, SHAPE

_STAMP_SIDE = 128


class Stock(NamedTuple):
    """What damage is drawn from."""

    lifted: Lifted
    stamps: list[np.ndarray]


class Stain(NamedTuple):
    """A mark turns luma into luma * (1 - opacity) + added."""

    added: np.ndarray
    opacity: np.ndarray | None = None
    is_line: bool = False


class Damaged(NamedTuple):
    luma: np.ndarray
    opacity: np.ndarray
    lines: np.ndarray
    """The size of what scratches alone added."""


def load_stock(material: Path, build: Path) -> Stock:
    if not (stored := build / "marks.pickle").exists():
        stored.write_bytes(pickle.dumps(lift_marks(material / "film")))
    return Stock(pickle.loads(stored.read_bytes()), load_stamps(material / "stamps"))


def load_stamps(folder: Path) -> list[np.ndarray]:
    stamps = []
    for path in sorted(folder.rglob("*.png")):
        alpha = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., 3]
        left, top, width, height = cv2.boundingRect(alpha)
        scale = min(_STAMP_SIDE / max(width, height), 1)
        piece = alpha[top : top + height, left : left + width]
        stamps.append(cv2.resize(piece, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) / np.float32(255))
    return stamps


def damage(rng: np.random.Generator, stock: Stock, luma: np.ndarray, coarse: bool = False) -> Damaged:
    """Damage (frames, rows, columns) float32 levels. With `coarse`, more of the marks are large."""
    damaged = Damaged(luma.copy(), np.zeros_like(luma), np.zeros_like(luma))
    if rng.random() < 0.17:
        return damaged
    lasting = rng.choice([0, 0, 0, 0, 0.1, 0.25])
    for chance, fewest, most, source in (
        (0.70, 3, 22, _real_spots),
        (0.25, 0.5, 4, _real_lines),
        (0.35, 0.5, 7, _fine_lines),
        (0.18, 6, 50, _rain),
        (0.55, 1.5, 10, _generated),
        (0.25, 0.3, 2, _stamped),
        (0.12, 0.3, 0.6, _blotches),
        *([(0.5, 0.7, 2.5, _coarse)] if coarse else []),
    ):
        if rng.random() < chance:
            make = source(rng, stock)
            for _ in range(rng.poisson(FRAMES * log_uniform(rng, fewest, most))):
                _put(rng, damaged, make(), rng.choice([2, 2, 2, 3]) if rng.random() < lasting else 1)
    if rng.random() < 0.08:
        _gouge(rng, damaged)
    return damaged


def _put(rng: np.random.Generator, damaged: Damaged, stain: Stain, frames: int) -> None:
    rows, columns = stain.added.shape
    first, top, left = (rng.random(3) * (FRAMES, *SHAPE) - (0, rows // 2, columns // 2)).astype(int).tolist()
    part = np.s_[max(-top, 0) : SHAPE[0] - top, max(-left, 0) : SHAPE[1] - left]
    for frame in range(first, min(first + frames, FRAMES)):
        box = np.s_[frame, max(top, 0) : top + rows, max(left, 0) : left + columns]
        strength = np.float32(1 if frame == first else rng.uniform(0.3, 1))
        change = strength * stain.added[part]
        if stain.opacity is not None:
            change -= strength * stain.opacity[part] * damaged.luma[box]
            np.maximum(damaged.opacity[box], strength * stain.opacity[part], out=damaged.opacity[box])
        damaged.luma[box] += change
        if stain.is_line:
            damaged.lines[box] += np.abs(change)


def _turned(rng: np.random.Generator, mark: np.ndarray, upright: bool = False) -> np.ndarray:
    way = rng.integers(4 if upright else 8)
    return (mark.T if way & 4 else mark)[:: 1 - (way & 2), :: 1 - 2 * (way & 1)]


def _resized(mark: np.ndarray, across: float, down: float) -> np.ndarray:
    size = (max(round(mark.shape[1] * across), 2), max(round(mark.shape[0] * down), 2))
    return cv2.resize(mark, size, interpolation=cv2.INTER_AREA if across < 0.7 else cv2.INTER_CUBIC)


def _real_spots(rng: np.random.Generator, stock: Stock) -> Callable[[], Stain]:
    size, gain = log_uniform(rng, 0.65, 1.5), log_uniform(rng, 0.7, 1.8)

    def make() -> Stain:
        spot = stock.lifted.spots[rng.integers(len(stock.lifted.spots))]
        scale, sign = size * rng.uniform(0.8, 1.25), 1 if rng.random() < 0.6 else -1
        return Stain(_turned(rng, _resized(spot, scale, scale)) * (sign * gain * rng.uniform(0.8, 1.3)))

    return make


def _real_lines(rng: np.random.Generator, stock: Stock) -> Callable[[], Stain]:
    size, gain = log_uniform(rng, 0.55, 1.2), log_uniform(rng, 0.7, 1.8)

    def make() -> Stain:
        line = _resized(stock.lifted.lines[rng.integers(len(stock.lifted.lines))], size, rng.uniform(0.8, 2.5))
        return Stain(_turned(rng, line, upright=True) * (gain if rng.random() < 0.5 else -gain), is_line=True)

    return make


def _rain(rng: np.random.Generator, _: Stock) -> Callable[[], Stain]:
    """A worn print is streaked all over with lines that are little stronger than its grain."""
    return _lines(rng, log_uniform(rng, 2.5, 7))


def _fine_lines(rng: np.random.Generator, _: Stock) -> Callable[[], Stain]:
    return _lines(rng, log_uniform(rng, 3.5, 20))


def _lines(rng: np.random.Generator, depth: float) -> Callable[[], Stain]:
    """Short scratches that are new on each frame."""
    width, dark = log_uniform(rng, 0.5, 1.7), rng.choice([0.1, 0.5, 0.9])
    lean, longest = rng.choice([0.004, 0.015, 0.08]), rng.choice([70, 150, 320])

    def make() -> Stain:
        rows = int(log_uniform(rng, 20, longest))
        down = np.linspace(-1, 1, rows, dtype=np.float32)[:, None]
        spine = rng.normal(0, lean) * rows / 2 * down + rng.normal(0, 0.4) * down * down + rng.uniform(-0.5, 0.5)
        spread = width * rng.uniform(0.7, 1.5)
        reach = int(np.abs(spine).max() + 3 * spread) + 1
        profile = np.exp(-0.5 * ((np.arange(-reach, reach + 1, dtype=np.float32) - spine) / spread) ** 2)
        along = (1 + rng.uniform(0.1, 0.5) * clouds(rng, (rows, 1), log_uniform(rng, 3, 40))).clip(0)
        along *= ((1 - np.abs(down)) * rng.uniform(2, 12)).clip(0, 1)
        level = depth * rng.lognormal(0, 0.45) * (-1 if rng.random() < dark else 1)
        return Stain((profile * along * level).astype(np.float32), is_line=True)

    return make


def _toned(rng: np.random.Generator) -> Callable[[np.ndarray], Stain]:
    """Gives shapes the levels of one reel's dirt. Real dirt is seldom of one tone."""
    dark, bright = ((0, 90), (160, 255)) if rng.random() < 0.45 else ((5, 35), (210, 250))
    dark_share, mottle = rng.choice([0.15, 0.5, 0.5, 0.85]), rng.choice([0, 0, rng.uniform(5, 40)])

    def tone(opacity: np.ndarray) -> Stain:
        level = rng.uniform(*(dark if rng.random() < dark_share else bright))
        if mottle:
            return Stain(opacity * (level + mottle * clouds(rng, opacity.shape, 3)).clip(0, 255), opacity)
        return Stain(opacity * level, opacity)

    return tone


def _generated(rng: np.random.Generator, _: Stock) -> Callable[[], Stain]:
    opacity = (0.15, 0.7) if rng.random() < 0.3 else (0.45, 1.15)
    blur = (0.3, 0.8) if rng.random() < 0.72 else (0.5, 2.2)
    soiling, tone = Soiling(radius=log_uniform(rng, 0.7, 4.6), opacity=opacity, blur=blur), _toned(rng)
    return lambda: tone(random_mark(rng, soiling))


def _coarse(rng: np.random.Generator, _: Stock) -> Callable[[], Stain]:
    soiling, tone = (
        Soiling(radius=log_uniform(rng, 2, 5), opacity=(0.35, 1.15), blur=(0.3, 1.2), blotch_share=0.15),
        _toned(rng),
    )
    return lambda: tone(random_mark(rng, soiling))


def _blotches(rng: np.random.Generator, _: Stock) -> Callable[[], Stain]:
    soiling, tone = Soiling(radius=3, opacity=(0.15, 1.4), blur=(0.3, 2.5), blotch_share=1), _toned(rng)
    return lambda: tone(_resized(random_mark(rng, soiling), *[log_uniform(rng, 0.7, 1.8)] * 2).clip(0, 1))


def _stamped(rng: np.random.Generator, stock: Stock) -> Callable[[], Stain]:
    tone = _toned(rng)

    def make() -> Stain:
        stamp = _resized(stock.stamps[rng.integers(len(stock.stamps))], *[log_uniform(rng, 0.1, 0.8)] * 2)
        return tone(_turned(rng, (stamp * (rng.uniform(0.25, 1.2) / max(stamp.max(), 0.3))).clip(0, 1)))

    return make


def _gouge(rng: np.random.Generator, damaged: Damaged) -> None:
    """Long scratches that last, as deep as generated or far fainter."""
    gouges = random_gouges(rng, SHAPE[1], FRAMES, at_once=rng.choice([1, 1, 2]))
    depth = np.float32(rng.choice([1, log_uniform(rng, 0.12, 0.6)]))
    frames = scratch(rng, (luma[..., None] * np.ones(3, np.float32) for luma in damaged.luma), gouges)
    change = depth * (np.stack([frame[..., 0] for frame in frames]) - damaged.luma)
    damaged.luma[:] += change
    damaged.lines[:] += np.abs(change)
