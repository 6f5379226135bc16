"""Generated dirt: specks, flakes, sprays, hairs and blotches."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from reelmend_stages.simulate.noise import clouds, log_uniform

_FINE = 4  # shapes are drawn this many times too large, then averaged down


@dataclass(frozen=True)
class Soiling:
    """The kind of dirt on a reel."""

    marks: float = 20
    """The mean count a frame."""
    radius: float = 1.8
    """Of a typical speck, in pixels."""
    opacity: tuple[float, float] = (0.4, 1.0)
    blur: tuple[float, float] = (0.3, 1.0)
    """In pixels. Dirt on the far side of the base is out of focus."""
    dark_share: float = 0.5
    dark: tuple[float, float] = (8, 45)
    """The range of dark dirt's own level."""
    bright: tuple[float, float] = (205, 245)
    blotch_share: float = 0.04


def scatter_dirt(rng: np.random.Generator, shape: tuple[int, ...], soiling: Soiling) -> tuple[np.ndarray, np.ndarray]:
    """One frame's dirt, as the float32 opacity and level of each pixel."""
    height, width = shape[:2]
    opacity, tone = np.zeros((height, width), np.float32), np.zeros((height, width), np.float32)
    for _ in range(rng.poisson(soiling.marks)):
        mark = random_mark(rng, soiling)
        top, left = rng.integers(height) - mark.shape[0] // 2, rng.integers(width) - mark.shape[1] // 2
        mark = mark[max(-top, 0) : height - top, max(-left, 0) : width - left]
        place = np.s_[max(top, 0) : max(top, 0) + mark.shape[0], max(left, 0) : max(left, 0) + mark.shape[1]]
        tones = soiling.dark if rng.random() < soiling.dark_share else soiling.bright
        tone[place][mark > opacity[place]] = rng.uniform(*tones)
        opacity[place] = np.maximum(opacity[place], mark)
    opacity[opacity < 0.01] = 0
    return opacity, tone


def cover(yuv: np.ndarray, opacity: np.ndarray, tone: np.ndarray) -> np.ndarray:
    """Lay colourless damage over (rows, columns, 3) float32 levels of Y, U and V."""
    covered, where = yuv.copy(), np.nonzero(opacity)
    own = np.full((len(where[0]), 3), 128, np.float32)
    own[:, 0] = tone[where]
    covered[where] += opacity[where][:, None] * (own - yuv[where])
    return covered


def random_mark(rng: np.random.Generator, soiling: Soiling) -> np.ndarray:
    """The opacity of one speck, spray, hair or blotch."""
    radius, blur = soiling.radius * rng.lognormal(0, 0.5), log_uniform(rng, *soiling.blur)
    kind = rng.random()
    if kind < soiling.blotch_share:
        outlines = [flake(rng, min(radius * rng.uniform(2.5, 6), 14 * soiling.radius, 40))]
    elif kind < soiling.blotch_share + 0.14:
        outlines = [_hair(rng, min(radius * rng.uniform(6, 35), 200), soiling.radius * log_uniform(rng, 0.2, 1.5))]
    elif kind < soiling.blotch_share + 0.19:
        outlines = [flake(rng, radius * rng.uniform(0.3, 0.9)) + rng.normal(0, 3 * radius, 2) for _ in range(5)]
    else:
        outlines = [flake(rng, radius)]
    mark = cv2.GaussianBlur(draw(outlines, margin=int(3 * blur) + 2), (0, 0), blur)
    if rng.random() < 0.25:  # of uneven thickness
        mark *= np.clip(0.85 + 0.2 * clouds(rng, mark.shape, max(radius, 2)), 0.2, 1)
    return mark * min(rng.uniform(*soiling.opacity), 1)


def flake(rng: np.random.Generator, radius: float) -> np.ndarray:
    """The corners of a rough, stretched and turned outline round the origin."""
    angles = np.linspace(0, 2 * np.pi, rng.choice([5, 8, 14, 40]), endpoint=False)
    waves = np.arange(2, 14)[:, None]
    ripple = rng.normal(0, log_uniform(rng, 0.08, 0.4), waves.shape) / waves**0.8
    reach = radius * np.exp((ripple * np.cos(waves * angles + rng.uniform(0, 7, waves.shape))).sum(axis=0))
    stretch = np.exp(abs(rng.normal(0, 0.35)))
    corners = reach * (np.cos(angles) * stretch + 1j * np.sin(angles) / stretch) * np.exp(1j * rng.uniform(0, 7))
    return np.stack([corners.real, corners.imag], axis=1)


def _hair(rng: np.random.Generator, length: float, half_width: float) -> np.ndarray:
    joints = rng.choice([5, 9, 24])
    turns = rng.normal(rng.normal(0, 2.2 / joints), rng.uniform(0.2, 2) / joints**0.5, joints)
    headings = np.exp(1j * (rng.uniform(0, 7) + turns.cumsum()))
    spine = (headings * length / joints).cumsum()
    side = 1j * headings * half_width * rng.uniform(0.7, 1.3, joints)
    corners = np.concatenate([spine + side, (spine - side)[::-1]])
    return np.stack([corners.real, corners.imag], axis=1)


def draw(outlines: list[np.ndarray], margin: int) -> np.ndarray:
    """How much of each pixel the outlines cover, on a canvas just large enough for them and the margin."""
    corners = np.concatenate(outlines)
    origin = np.floor(corners.min(axis=0)) - margin
    width, height = np.ceil(corners.max(axis=0) - origin + margin).astype(int)
    canvas = np.zeros((height * _FINE, width * _FINE), np.uint8)
    for outline in outlines:
        cv2.fillPoly(canvas, [np.rint((outline - origin) * _FINE).astype(np.int32)], (255,))
    return cv2.resize(canvas, (width, height), interpolation=cv2.INTER_AREA).astype(np.float32) / 255
