"""Grain, dirt, scratches and holes.

reelmend's dirt network learnt from `reelmend_stages.simulate`, so nothing here comes from it. The shapes of the dirt
are cut out of photographs, where that simulator draws its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.clips import Clip, halved

BLACK, WHITE, NEUTRAL = 16, 235, 128
_CUT_OUT = 0.12  # the share of a photograph, at its darkest and at its brightest, that becomes shapes
_SHAPE_AREA = (12, 1500)  # pixels of the photograph
_NATIVE_WIDTH = 1500  # pixels across a frame on which shapes keep their own size
_NARROWEST = 640  # pixels; on a narrower frame they shrink no more, or most would be under a pixel
_BLOTCH_SHARE, _BLOTCH_SIZE = 0.03, 3
INVISIBLE = 0.03  # opacity


class Dirt(NamedTuple):
    marks: float = 25
    """The mean count a frame."""
    size: float = 1.0
    opacity: tuple[float, float] = (0.5, 1.0)


USUAL_DIRT, LIGHT_DIRT = Dirt(), Dirt(12, 0.6, (0.3, 0.8))


def to_bytes(levels: np.ndarray) -> np.ndarray:
    return np.rint(levels).clip(0, 255).astype(np.uint8)


def exposed(clip: Clip, rng: np.random.Generator, grain: float = 3.0, flicker: float = 0.0) -> Clip:
    """Add grain and flicker. Both belong to the truth: a dirt remover must leave them."""
    lumas = np.empty_like(clip.y)
    for luma, out in zip(clip.y, lumas, strict=True):
        noise = cv2.GaussianBlur(rng.standard_normal(luma.shape, np.float32), (0, 0), 0.6)
        gain = float(rng.normal(1, flicker))
        out[:] = to_bytes(luma * np.float32(gain) + BLACK * (1 - gain) + noise * (grain / noise.std()))
    return clip._replace(y=lumas)


def cut_shapes(photographs: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The darkest and brightest patches of grey photographs, as float32 silhouettes: grit, flakes and fibres."""
    shapes = []
    for photograph in photographs:
        smooth = cv2.GaussianBlur(photograph.astype(np.float32), (0, 0), 0.8)
        dark, bright = np.quantile(smooth, [_CUT_OUT, 1 - _CUT_OUT])
        for patches in (smooth < dark, smooth > bright):
            _, labels, boxes, _ = cv2.connectedComponentsWithStats(patches.astype(np.uint8))
            shapes += [
                (labels[top : top + height, left : left + width] == label).astype(np.float32)
                for label, (left, top, width, height, area) in enumerate(boxes)
                if label and _SHAPE_AREA[0] <= area <= _SHAPE_AREA[1]
            ]
    return shapes


def dirty(clip: Clip, rng: np.random.Generator, shapes: Sequence[np.ndarray], dirt: Dirt) -> tuple[Clip, np.ndarray]:
    """The clip with dark and bright marks on single frames, and where they are."""
    damaged, masks = Clip(*map(np.copy, clip)), np.zeros(clip.y.shape, bool)
    frames, height, width = masks.shape
    for frame in range(frames):
        for _ in range(rng.poisson(dirt.marks)):
            scale = dirt.size * max(width, _NARROWEST) / _NATIVE_WIDTH * rng.lognormal(0, 0.35)
            scale *= _BLOTCH_SIZE if rng.random() < _BLOTCH_SHARE else 1
            mark = _turned(shapes[rng.integers(len(shapes))], scale, rng.uniform(0, 360))
            mark = mark[: height // 4 * 2, : width // 4 * 2] * rng.uniform(*dirt.opacity)
            top, left = 2 * rng.integers(((height - mark.shape[0]) // 2, (width - mark.shape[1]) // 2))
            _cover(damaged, masks, (frame, top, left), mark, BLACK if rng.random() < 0.6 else WHITE)
    return damaged, masks


def _turned(shape: np.ndarray, scale: float, degrees: float) -> np.ndarray:
    """How much of each pixel of an even square the shape covers, as a slightly soft lens shows it."""
    side, fine = 2 * int(np.hypot(*shape.shape) * scale / 2) + 6, int(np.ceil(2 / scale))
    centre = np.array(shape.shape[::-1]) / 2
    matrix = cv2.getRotationMatrix2D(centre.tolist(), degrees, scale * fine)
    matrix[:, 2] += side * fine / 2 - centre
    large = cv2.warpAffine(shape, matrix, (side * fine, side * fine))
    return cv2.GaussianBlur(cv2.resize(large, (side, side), interpolation=cv2.INTER_AREA), (0, 0), 0.5)


def scratched(clip: Clip, rng: np.random.Generator, at_once: int = 3) -> tuple[Clip, np.ndarray]:
    """The clip with near-vertical lines that last 8 to 48 frames, wander sideways and vary along their length."""
    damaged, masks = Clip(*map(np.copy, clip)), np.zeros(clip.y.shape, bool)
    frames, height, width = masks.shape
    rows = np.arange(height)[:, None]
    for _ in range(at_once):
        start = 0
        while start < frames:
            x, lean = rng.uniform(0.05, 0.95) * width, rng.normal(0, 0.004)
            spread, depth, tone = rng.uniform(0.5, 1.2), rng.uniform(0.25, 0.7), int(rng.choice([BLACK, WHITE]))
            stop = min(frames, start + int(rng.integers(8, 49)))
            for frame in range(start, stop):
                x += rng.normal(0, 0.35)
                along = np.interp(rows, np.linspace(0, height, 9), rng.uniform(0.55, 1.0, 9))
                centres = (x + lean * rows).clip(0, width - 1)
                left, right = max(int(centres.min()) - 4, 0) & ~1, min(int(centres.max()) + 7, width) & ~1
                line = depth * along * np.exp(-0.5 * ((np.arange(left, right) - centres) / spread) ** 2)
                _cover(damaged, masks, (frame, 0, left), line, tone)
            start = stop
    return damaged, masks


def _cover(clip: Clip, masks: np.ndarray, corner: tuple[int, int, int], opacity: np.ndarray, tone: int) -> None:
    """Lay a colourless mark of even size on the clip, at a frame and an even row and column."""
    (frame, top, left), (height, width) = corner, opacity.shape
    opacity = np.where(opacity < INVISIBLE, 0, opacity)
    masks[frame, top : top + height, left : left + width] |= opacity > 0
    half = opacity.reshape(height // 2, 2, width // 2, 2).mean(axis=(1, 3))
    for plane, share, level, step in zip(clip, (opacity, half, half), (tone, NEUTRAL, NEUTRAL), (1, 2, 2), strict=True):
        part = plane[frame, top // step : (top + height) // step, left // step : (left + width) // step]
        part[:] = to_bytes(part * (1 - share) + level * share)


def blanked(clip: Clip, masks: np.ndarray) -> Clip:
    """Black out the masked samples, so that no truth shows through."""
    chroma = (np.where(halved(masks), np.uint8(NEUTRAL), plane) for plane in clip[1:])
    return Clip(np.where(masks, np.uint8(BLACK), clip.y), *chroma)


def box_mask(shape: tuple[int, ...], top: float, left: float, tall: float, wide: float) -> np.ndarray:
    """A rectangle that stays put, in shares of the frame."""
    masks, (_, height, width) = np.zeros(shape, bool), shape
    masks[:, int(top * height) : int((top + tall) * height), int(left * width) : int((left + wide) * width)] = True
    return masks


def passing_mask(shape: tuple[int, ...]) -> np.ndarray:
    """An upright oval that crosses the middle of the frame, as a passer-by does."""
    masks, (frames, height, width) = np.zeros(shape, np.uint8), shape
    for mask, x in zip(masks, np.linspace(0.3, 0.7, frames), strict=True):
        cv2.ellipse(mask, (int(x * width), height // 2), (height // 14, height // 5), 0, 0, 360, (1,), -1)
    return masks > 0


def lost_mask(shape: tuple[int, ...]) -> np.ndarray:
    """One whole frame, and later a run of three."""
    masks, frames = np.zeros(shape, bool), shape[0]
    masks[frames // 4] = masks[frames // 2 : frames // 2 + 3] = True
    return masks


def stroke_mask(shape: tuple[int, ...], rng: np.random.Generator, count: int = 12, thickness: int = 5) -> np.ndarray:
    canvas = np.zeros(shape[1:], np.uint8)
    for start, end in rng.integers(0, shape[:0:-1], (count, 2, 2)).tolist():
        cv2.line(canvas, start, end, (1,), thickness)
    return np.broadcast_to(canvas > 0, shape)
