"""Make a clean clip look like a transfer of old film, and lay real film's damage on it."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import av
import cv2
import numpy as np

from benchmarks import clips
from benchmarks.clips import Clip
from benchmarks.quality import damage
from benchmarks.quality.marks import Mark, soft

Cadence = Literal["repeated", "blended"]

MARKS_A_FRAME = 15
_WEAVE, _GRAIN, _FLICKER = 0.6, 1.5, 0.02  # deviations: pixels, levels, gain
_EXPOSURES_A_FRAME = 18 / 25


class Layer(NamedTuple):
    levels: np.ndarray
    """What a mark added to its frame, with the transfer's ringing round it."""
    is_line: bool


class Ruin(NamedTuple):
    """A frame with large damage."""

    luma: np.ndarray
    opacity: np.ndarray


def lift_layers(lumas: np.ndarray, marks: Sequence[Mark]) -> list[Layer]:
    layers = []
    for mark in marks:
        if mark.kind != "large":
            weight = soft(cv2.dilate(mark.pixels.view(np.uint8), np.ones((3, 3), np.uint8)), 0.8)
            added = lumas[mark.frame][mark.box] - mark.truth
            layers.append(Layer(added * np.where(weight < 0.2, 0, weight), mark.kind == "line"))
    return layers


def lift_ruins(lumas: np.ndarray, marks: Sequence[Mark]) -> list[Ruin]:
    ruins: dict[int, Ruin] = {}
    for mark in marks:
        if mark.kind == "large":
            ruin = ruins.setdefault(mark.frame, Ruin(lumas[mark.frame], np.zeros(lumas.shape[1:], np.float32)))
            ruin.opacity[mark.box][mark.pixels] = 1
    return [ruin._replace(opacity=soft(ruin.opacity, 1.5)) for ruin in ruins.values()]


def aged(clip: Clip, rng: np.random.Generator) -> Clip:
    """Grey, with weave, grain and flicker, all of which belong to the truth."""
    lumas = np.empty_like(clip.y)
    for luma, out, (across, down) in zip(clip.y, lumas, rng.normal(0, _WEAVE, (len(lumas), 2)), strict=True):
        shift = np.array([[1, 0, across], [0, 1, down]])
        out[:] = cv2.warpAffine(luma, shift, luma.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    grey = Clip(lumas, *(np.full_like(plane, damage.NEUTRAL) for plane in clip[1:]))
    return damage.exposed(grey, rng, _GRAIN, _FLICKER)


def scatter(shape: tuple[int, ...], layers: Sequence[Layer], rng: np.random.Generator) -> np.ndarray:
    """The levels that such marks add to each frame. Lines stay upright."""
    added = np.zeros(shape, np.float32)
    for frame in added:
        for _ in range(rng.poisson(MARKS_A_FRAME)):
            levels, is_line = layers[rng.integers(len(layers))]
            levels = np.rot90(levels, 2 * rng.integers(2) if is_line else rng.integers(4))[: shape[1], : shape[2]]
            top, left = rng.integers(np.subtract(frame.shape, levels.shape), endpoint=True)
            frame[top : top + levels.shape[0], left : left + levels.shape[1]] += levels
    return added


def retimed(planes: np.ndarray, cadence: Cadence) -> np.ndarray:
    """As many frames, showing 18 exposures in each 25: the latest, or a blend of the two that a frame spans."""
    first, phase = np.divmod(np.arange(len(planes)) * _EXPOSURES_A_FRAME, 1)
    share = ((phase - 1) / _EXPOSURES_A_FRAME + 1).clip(0) * (cadence == "blended")
    first, share = first.astype(int), share.astype(np.float32)[:, None, None]
    return planes[first] * (1 - share) + planes[first + 1] * share


def compressed(clip: Clip) -> Clip:
    """Through H.264, so that a repeated frame differs a little from its first showing."""
    with av.open(buffer := io.BytesIO(), "w", format="mp4") as film:
        stream = film.add_stream("libx264", rate=clips.RATE, options={"crf": "22", "g": "12", "threads": "1"})
        stream.height, stream.width = clip.y.shape[1:]
        for frame in clips.frames_of(clip):
            film.mux(stream.encode(frame))
        film.mux(stream.encode())
    buffer.seek(0)
    with av.open(buffer) as film:
        return clips.clip_of(film.decode(video=0))


def ruined(clip: Clip, ruins: Mapping[int, Ruin]) -> tuple[Clip, np.ndarray]:
    """A grey clip with each ruin stretched over its frame, and where they are."""
    lumas, masks = clip.y.copy(), np.zeros(clip.y.shape, bool)
    for frame, ruin in ruins.items():
        luma, opacity = (cv2.resize(np.ascontiguousarray(plane), lumas.shape[:0:-1]) for plane in ruin)
        masks[frame] = opacity > damage.INVISIBLE
        opacity *= masks[frame]
        lumas[frame] = damage.to_bytes(lumas[frame] * (1 - opacity) + luma * opacity)
    return clip._replace(y=lumas), masks
