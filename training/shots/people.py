"""Jointed figures that run and swing their arms. A limb moves faster than its body, and flow does not follow it."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.simulate.noise import clouds, log_uniform

_BITS = 4  # of a pixel's fraction, in what OpenCV draws
_INSTANTS = 3  # in one exposure


class Bone(NamedTuple):
    """Angles are in radians from straight down. Lengths are shares of the figure's height."""

    parent: int
    """The bone at whose end it starts, or -1 for the hips."""
    length: float
    radii: tuple[float, float]
    paint: np.ndarray
    rest: float
    swing: float = 0.0
    phase: float = 0.0
    is_ring: bool = False


def add_person(rng: np.random.Generator, frames: np.ndarray, places: np.ndarray, shutter: float) -> None:
    """On (frames, rows, columns, 3) bytes of Y, U and V. `places` are of the hips, as x + iy."""
    height, pace, bones = log_uniform(rng, 55, 260), log_uniform(rng, 0.15, 0.8), _skeleton(rng)
    light, shade = np.exp(1j * rng.uniform(0, 7)), rng.uniform(0.55, 1)
    folds = 1 + log_uniform(rng, 0.02, 0.16) * clouds(rng, frames.shape[1:3], log_uniform(rng, 3, 14))
    velocities, softness = np.gradient(places), rng.uniform(0.4, 1)
    for time, frame in enumerate(frames):
        layer = np.zeros((*frame.shape[:2], 4), np.float32)
        for instant in np.linspace(-0.5, 0.5, _INSTANTS) * shutter:
            canvas = np.zeros(layer.shape, np.uint8)
            hips, ends, angles = places[time] + instant * velocities[time], [], []
            for bone in bones:
                start = ends[bone.parent] if bone.parent >= 0 else hips
                angles.append(angles[bone.parent] if bone.parent >= 0 else 0.0)
                angles[-1] += bone.rest + bone.swing * np.sin(pace * (time + instant) + bone.phase)
                ends.append(start + height * bone.length * 1j * np.exp(1j * angles[-1]))
                _draw(canvas, bone, start, ends[-1], height, light, shade)
            cv2.accumulate(canvas.reshape(len(canvas), -1), layer.reshape(len(layer), -1))
        layer = cv2.GaussianBlur(layer, (5, 5), softness) / _INSTANTS
        layer[..., 0] *= np.roll(folds, (round(places[time].imag), round(places[time].real)), (0, 1))
        frame[:] = (frame * (1 - layer[..., 3:] / 255) + layer[..., :3]).clip(0, 255)


def _skeleton(rng: np.random.Generator) -> list[Bone]:
    def paint() -> np.ndarray:
        luma = rng.choice([rng.uniform(15, 70), rng.uniform(190, 255), rng.uniform(60, 200)])
        return np.array([luma, *rng.normal(128, rng.choice([3, 15]), 2)])

    shirt, trousers, shoes, build, way = paint(), paint(), paint(), rng.uniform(0.75, 1.35), rng.choice([1, -1])
    skin = np.array([rng.uniform(50, 230), rng.uniform(105, 122), rng.uniform(135, 155)])
    sleeve, shin, stride = (shirt, skin)[rng.integers(2)], (trousers, skin)[rng.integers(2)], rng.uniform(0.25, 0.9)
    bones = [Bone(-1, 0.29, (0.075, 0.085), shirt, np.pi + rng.normal(0, 0.2), 0.1, rng.uniform(0, 7))]
    bones.append(Bone(0, 0.14, (0.03, 0.06), skin, rng.normal(0, 0.2)))
    for phase in rng.uniform(0, 7) + np.array([0, np.pi]):
        bones.append(Bone(-1, 0.25, (0.055, 0.036), trousers, rng.normal(0, 0.2), stride, phase))
        bones.append(Bone(len(bones) - 1, 0.24, (0.036, 0.02), shin, way * stride, stride, phase + 1.5))
        bones.append(Bone(len(bones) - 1, 0.09, (0.026, 0.018), shoes, -way * 1.3, 0.4, phase))
        reach, turn = log_uniform(rng, 0.4, 2), rng.uniform(0, 7)
        bones.append(Bone(0, 0.18, (0.034, 0.024), shirt, np.pi + rng.normal(0, 0.8), reach, turn))
        bones.append(Bone(len(bones) - 1, 0.16, (0.024, 0.016), sleeve, rng.normal(0, 0.8), reach / 2, turn + 1))
        bones.append(Bone(len(bones) - 1, 0.05, (0.018, 0.022), skin, 0))
        if rng.random() < 0.3:  # a stick, a bat or a racket
            held, thickness = paint(), log_uniform(rng, 0.004, 0.015)
            bones.append(Bone(len(bones) - 1, rng.uniform(0.1, 0.3), (0.006, thickness), held, 0, 0.8, turn + 2))
            if rng.random() < 0.6:
                bones.append(
                    Bone(len(bones) - 1, 0.2, (rng.uniform(0.02, 0.08), rng.uniform(0, 0.7)), held, 0, is_ring=True)
                )
    return [bone if bone.is_ring else bone._replace(radii=tuple(build * np.array(bone.radii))) for bone in bones]


def _draw(
    canvas: np.ndarray, bone: Bone, start: complex, end: complex, height: float, light: complex, shade: float
) -> None:
    side, around = 1j * (end - start) / abs(end - start), np.exp(1j * np.linspace(0, np.pi, 7))
    if bone.is_ring:  # its radii are its half width, and how much its strings hide
        turn = np.concatenate([around, -around])
        outline = _fixed((start + end) / 2 + (end - start) / 2 * turn.real + height * bone.radii[0] * side * turn.imag)
        strung = canvas.copy()
        cv2.fillConvexPoly(strung, outline, [*bone.paint, 255], cv2.LINE_AA, _BITS)
        cv2.addWeighted(canvas, 1 - bone.radii[1], strung, bone.radii[1], 0, canvas)
        cv2.polylines(canvas, [outline], True, [*bone.paint, 255], 1, cv2.LINE_AA, _BITS)
        return
    for width, level in ((1, shade), (0.6, 1)):
        first, last = (
            height * radius * (width * side * sign * around + 0.8 * (1 - width) * light)
            for radius, sign in zip(bone.radii, (1, -1), strict=True)
        )
        colour = [level * bone.paint[0], *bone.paint[1:], 255]
        cv2.fillConvexPoly(canvas, _fixed(np.concatenate([start + first, end + last])), colour, cv2.LINE_AA, _BITS)


def _fixed(points: np.ndarray) -> np.ndarray:
    return (np.stack([points.real, points.imag], axis=1) * (1 << _BITS)).astype(np.int32)
