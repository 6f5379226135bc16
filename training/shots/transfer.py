"""What happens to a shot on its way to us: the print, the gate, the telecine and the codec."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np

from reelmend_stages.simulate.noise import clouds, grain, log_uniform
from training.shots.scenes import FRAMES, SHAPE

_HALF = (SHAPE[1] // 2, SHAPE[0] // 2)
_GRAINS = (0.4, 0.4, 0.2)  # the chances of any grain, of usual grain, and of coarse


class Film(NamedTuple):
    luma: np.ndarray
    """(frames, rows, columns) levels."""
    chroma: np.ndarray
    """(frames, 2, rows / 2, columns / 2) levels."""


def make_print(rng: np.random.Generator, shot: np.ndarray) -> Film:
    """Grade a shot as grey, tinted or colour film, with flicker, mottle, a gate and grain."""
    contrast = rng.choice([0.86, rng.uniform(0.45, 1.3)])
    lift = rng.uniform(5, 25) + max(0.86 - contrast, 0) * rng.uniform(0, 200)
    gains = contrast * (1 + rng.normal(0, rng.choice([0, 0.01, 0.025, 0.06]), (FRAMES, 1, 1)))
    luma = shot[..., 0] * gains.astype(np.float32) + np.float32(lift)
    if rng.random() < 0.3:
        luma *= 1 + log_uniform(rng, 0.005, 0.035) * _fields(rng, clouds(rng, (400, 500), log_uniform(rng, 25, 120)))
    if rng.random() < 0.2:
        luma += log_uniform(rng, 0.4, 1.8) * _fields(rng, clouds(rng, (400, 500), log_uniform(rng, 4, 16)))
    if rng.random() < 0.05:
        _caption(rng, luma)
    if rng.random() < 0.12:
        _gate(rng, luma)
    strength = rng.choice([log_uniform(rng, 0.4, 7), rng.uniform(1, 3.5), rng.uniform(3.5, 9)], p=_GRAINS)
    size = log_uniform(rng, 0.35, 1.1)
    luma += strength * _fields(rng, grain(rng, (320, 400), size))
    chroma = np.full((FRAMES, 2, *_HALF[::-1]), 128, np.float32)
    if rng.random() < 0.42:
        halves = np.stack([cv2.resize(frame, _HALF, interpolation=cv2.INTER_AREA) for frame in shot])
        chroma += np.float32(rng.uniform(0.4, 1.2)) * (halves[..., 1:].transpose(0, 3, 1, 2) - chroma)
        if rng.random() < 0.4:
            chroma += np.float32(strength * rng.uniform(0.1, 0.5)) * rng.standard_normal(chroma.shape, np.float32)
    elif rng.random() < 0.25:
        chroma += rng.normal(0, 0.1, (2, 1, 1)).astype(np.float32) * luma[:, None, ::2, ::2]
    return Film(luma.clip(0, 255), chroma)


def _fields(rng: np.random.Generator, field: np.ndarray) -> np.ndarray:
    """A different piece of one random field for each frame."""
    corners = rng.integers(0, np.subtract(field.shape, SHAPE), (FRAMES, 2))
    ways = rng.choice([1, -1], (FRAMES, 2))
    pieces = (field[top : top + SHAPE[0], left : left + SHAPE[1]] for top, left in corners)
    return np.stack([piece[::down, ::across] for piece, (down, across) in zip(pieces, ways, strict=True)])


def _caption(rng: np.random.Generator, luma: np.ndarray) -> None:
    """Lettering that stays put while the scene moves, and comes, goes or changes within the shot."""
    change, place, size = rng.integers(FRAMES), rng.integers(10, 120, 2).tolist(), rng.uniform(0.35, 0.9)
    for frames in (luma[:change], luma[change:]):
        ink, text = np.zeros(SHAPE, np.uint8), "".join(map(chr, rng.integers(44, 123, rng.choice([0, 6, 14]))))
        cv2.putText(ink, text, place, cv2.FONT_HERSHEY_SIMPLEX, size, (255,), 1, cv2.LINE_AA)
        frames += ink / np.float32(255) * (235 - frames)


def _gate(rng: np.random.Generator, luma: np.ndarray) -> None:
    """A dark, soft edge that jitters."""
    softness, jitter, black = rng.uniform(0.7, 6), log_uniform(rng, 0.05, 1.2), rng.uniform(5, 30)
    for axis in (1, 2):
        if rng.random() < 0.7:
            edges = rng.uniform(2, 35) + rng.normal(0, jitter, (FRAMES, 1))
            lit = ((np.arange(luma.shape[axis]) - edges) / softness).clip(0, 1)[:, :: rng.choice([1, -1])]
            luma[:] = black + (luma - black) * np.expand_dims(lit, 3 - axis).astype(np.float32)


def random_timing(rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """Fewer exposures than frames: each frame blends two exposures, or repeats one that `motion` fails to skip."""
    kind = rng.random()
    if kind > 0.3:
        return lambda exposures: exposures
    times = rng.uniform(0, 1) + np.arange(FRAMES) * rng.uniform(0.62, 0.86)
    first, held = times.astype(int), rng.uniform(0, 0.5)
    shares = ((times - first - held) / (1 - held)).clip(0) * (kind < 0.27)

    def retime(exposures: np.ndarray) -> np.ndarray:
        share = shares.astype(np.float32).reshape(-1, *[1] * (exposures.ndim - 1))
        return exposures[first] * (1 - share) + exposures[first + 1] * share

    return retime


def random_optics(rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """Old transfers blur dirt and picture alike, put haloes round both, and reach neither black nor white."""
    softness, sharpening = (rng.uniform(0.35, 1.0), rng.uniform(0, 1.3)) if rng.random() < 0.35 else (0, 0)
    black, contrast = (rng.uniform(0, 25), rng.uniform(0.55, 0.9)) if rng.random() < 0.15 else (0, 1)

    def scan(luma: np.ndarray) -> np.ndarray:
        luma = luma.clip(0, 255) * np.float32(contrast) + np.float32(black)
        for frame in luma if softness else ():
            soft = cv2.GaussianBlur(frame, (5, 5), softness)
            frame[:] = cv2.addWeighted(soft, 1 + sharpening, cv2.GaussianBlur(soft, (7, 7), 1.4), -sharpening, 0)
        return luma

    return scan


def random_codec(rng: np.random.Generator) -> Callable[[Film], Film]:
    name = "libx264" if rng.random() < 0.75 else "mpeg4"
    quantiser = str(rng.integers(2, 7))
    options = {"qp": str(rng.integers(19, 32)), "preset": "superfast"}
    options = options if name == "libx264" else {"qmin": quantiser, "qmax": quantiser, "b": "2M"}

    def compress(film: Film) -> Film:
        encoder = av.CodecContext.create(name, "w")
        encoder.height, encoder.width = SHAPE
        encoder.time_base = Fraction(1, 24)
        encoder.pix_fmt, encoder.options, encoder.thread_count = "yuv420p", options, 1
        decoder = av.CodecContext.create("h264" if name == "libx264" else name, "r")
        decoder.thread_count = 1
        packed = np.hstack([planes.reshape(FRAMES, -1) for planes in film]).reshape(FRAMES, -1, SHAPE[1])
        frames = [av.VideoFrame.from_ndarray(planes, format="yuv420p") for planes in packed]
        for number, frame in enumerate(frames):
            frame.pts = number
        packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
        decoded = np.stack([frame.to_ndarray() for packet in (*packets, None) for frame in decoder.decode(packet)])
        return Film(decoded[:, : SHAPE[0]].copy(), decoded[:, SHAPE[0] :].reshape(film.chroma.shape))

    return compress


def to_bytes(film: Film) -> Film:
    return Film(*((planes + np.float32(0.5)).clip(0, 255).astype(np.uint8) for planes in film))
