"""Short clean shots: real clips and photographs, seen by a moving camera, with hard things moving through them."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.simulate.noise import clouds, log_uniform
from training.shots import layers
from training.shots.material import ACTIVITY_CELL, Material
from training.shots.people import add_person

SHAPE = (160, 208)
FRAMES = 9
_TIMES = np.arange(FRAMES) - (FRAMES - 1) / 2
_CENTRE = complex(SHAPE[1], SHAPE[0]) / 2
_LAYERS = {  # each kind's chance, and its slowest and fastest pixels a frame
    layers.figure: (0.14, 1, 25),
    layers.limb: (0.28, 1, 22),
    layers.ball: (0.28, 6, 50),
    layers.bars: (0.17, 0.3, 20),
    layers.vehicle: (0.10, 8, 70),
    layers.flurry: (0.03, 1.5, 14),
}


class Path(NamedTuple):
    """Where a layer is in each frame. Points and turns are complex numbers, x + iy."""

    places: np.ndarray
    poses: np.ndarray
    smears: np.ndarray


def make_shot(rng: np.random.Generator, material: Material, lively: bool = False) -> np.ndarray:
    """(`FRAMES`, rows, columns, 3) bytes of Y, U and V. A `lively` shot has more real movement, and faster."""
    shutter = rng.choice([0.05, rng.uniform(0.12, 0.3), rng.uniform(0.3, 0.6)], p=[0.12, 0.4, 0.48])
    real = rng.random() < (0.8 if lively else 0.62)
    pan = _velocity(rng, 0.05, 3) if rng.random() < (0.82 if real and not lively else 0.55) else _velocity(rng, 2, 22)
    camera = _path(rng, _CENTRE, pan, shutter, spin=log_uniform(rng, 0.0002, 0.006))
    margin = min(int(abs(pan) * FRAMES) + 8, 130)
    pictures = _real_frames(rng, material, margin, lively) if real else _rippling(rng, material, margin)
    frames = _backdrop(rng, pictures, camera)
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2]) if lively else 0):
        start = complex(*(rng.uniform(0.25, 0.75, 2) * SHAPE[::-1]))
        velocity = pan * rng.choice([0, 0, 1]) + rng.choice([1, -1]) * log_uniform(rng, 0.5, 14)
        add_person(rng, frames, _path(rng, start, velocity, shutter, 0).places, shutter)
    if lively and rng.random() < 0.3:  # so that real limbs come bright on dark, too
        frames[..., 0] = 255 - frames[..., 0]
    if rng.random() < 0.06:
        _glitter(rng, frames, camera)
    for _ in range(rng.poisson(1.1 if real else 3)):
        _add_layer(rng, material, frames, pan, shutter)
    if rng.random() < 0.2:
        _glint(rng, frames, camera)
    return frames


def _add_layer(rng: np.random.Generator, material: Material, frames: np.ndarray, pan: complex, shutter: float) -> None:
    make = list(_LAYERS)[rng.choice(len(_LAYERS), p=[chance for chance, *_ in _LAYERS.values()])]
    start = complex(*(rng.uniform(0.15, 0.85, 2) * SHAPE[::-1]))
    velocity = pan * rng.choice([0, 1, 1, 1, 1.4]) + _velocity(rng, *_LAYERS[make][1:]) * (rng.random() < 0.93)
    path = _path(rng, start, velocity, shutter, log_uniform(rng, 0.001, 0.01 if make is layers.bars else 0.06))
    defocus = rng.choice([0.4, 0.7, log_uniform(rng, 0.6, 1 if make is layers.ball else 3)])
    if make is layers.ball and rng.random() < 0.3:  # it is hit, or it bounces
        turn = _velocity(rng, 0.4, 1.3) * velocity - velocity
        path = path._replace(places=path.places + turn * (_TIMES - rng.uniform(-2, 2)).clip(0))
    if make is layers.limb:
        swing = rng.uniform(0.3, 2.2) * np.sin(log_uniform(rng, 0.1, 0.7) * _TIMES + rng.uniform(0, 7))
        path = path._replace(poses=np.exp(1j * (swing + rng.uniform(0, 7))))
    opacity = make(rng)
    _lay(frames, layers.surface(rng, material, opacity.shape), opacity, path, defocus, shutter)
    if make is layers.limb and rng.random() < 0.6:
        body = layers.figure(rng)
        _lay(frames, layers.surface(rng, material, body.shape), body, path._replace(poses=path.poses**0.1), defocus, 0)


def _velocity(rng: np.random.Generator, slowest: float, fastest: float) -> complex:
    heading = rng.uniform(0, 7) if rng.random() < 0.6 else rng.choice([0, np.pi]) + rng.normal(0, 0.2)
    return complex(log_uniform(rng, slowest, fastest) * np.exp(1j * heading))


def _path(rng: np.random.Generator, middle: complex, velocity: complex, shutter: float, spin: float) -> Path:
    unsteadiness = log_uniform(rng, 0.1, 1) + abs(velocity) * log_uniform(rng, 0.01, 0.12)
    shake = unsteadiness * (rng.normal(size=(FRAMES, 2)) @ [1, 1j])
    places = middle + velocity * _TIMES * (1 + _velocity(rng, 0.003, 0.06) * _TIMES) + shake
    poses = np.exp(1j * rng.normal(0, spin) * _TIMES + rng.normal(0, min(spin, 0.03)) * _TIMES)
    # A hand-held camera blurs some frames and not others.
    jolts = rng.uniform(0, 5, FRAMES) * _velocity(rng, 0.5, 1.2) * (rng.random() < 0.07)
    return Path(places, poses, velocity * shutter + jolts)


def _real_frames(rng: np.random.Generator, material: Material, margin: int, lively: bool) -> list[np.ndarray]:
    """Frames of a clip, more often from where much moves."""
    clip = material.clips[rng.choice(len(material.clips), p=material.chances)]
    step = rng.choice([1, 1, 2, 2, 3, 3, 4, 5, 6] if lively else [1, 1, 1, 1, 1, 2, 2, 3, 4])
    step = min(step, (len(clip.frames) - 2) // FRAMES)
    starts = rng.integers(len(clip.frames) - step * FRAMES, size=2 if lively else 1)
    start = max(starts, key=lambda start: clip.activity[start + step * (FRAMES // 2)].max())
    activity = clip.activity[start + step * (FRAMES // 2)].astype(float) ** 1.5 + 0.3
    cell = np.unravel_index(rng.choice(activity.size, p=activity.ravel() / activity.sum()), activity.shape)
    frames = list(clip.frames[start::step][:FRAMES][:: rng.choice([1, -1])])
    centre = (np.array(cell) + rng.normal(0.5, 1.5, 2)) * ACTIVITY_CELL
    return _cropped(frames, centre, margin, log_uniform(rng, 0.45, 1.1) if lively else rng.uniform(0.5, 1.2))


def _rippling(rng: np.random.Generator, material: Material, margin: int) -> list[np.ndarray]:
    """A photograph that may bend unevenly, as cloth, leaves, water and parallax do."""
    photograph = material.photographs[rng.integers(len(material.photographs))]
    [still] = _cropped([photograph], rng.random(2) * photograph.shape[:2], margin, rng.uniform(0.4, 1.2))
    if rng.random() < 0.72:
        return [still] * FRAMES
    size, pace = log_uniform(rng, 8, 120), log_uniform(rng, 0.15, 1.2)
    depth = np.float32(size * log_uniform(rng, 0.008, 0.06) / pace)
    one, other = (np.dstack([clouds(rng, still.shape, size) for _ in range(2)]) * depth for _ in range(2))
    grid = np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in still.shape[1::-1])))
    bends = (grid + cv2.addWeighted(one, np.sin(pace * t), other, np.cos(pace * t) - 0.5, 0) for t in _TIMES)
    return [cv2.remap(still, bent, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT) for bent in bends]


def _cropped(frames: list[np.ndarray], centre: np.ndarray, margin: int, scale: float) -> list[np.ndarray]:
    sides = np.minimum((np.array(SHAPE) + margin) / scale, frames[0].shape[:2]).astype(int)
    top, left = (centre - sides / 2).clip(0, frames[0].shape[:2] - sides).astype(int)
    crops = [frame[top : top + sides[0], left : left + sides[1]] for frame in frames]
    return [cv2.resize(crop, None, fx=scale, fy=scale) for crop in crops]


def _backdrop(rng: np.random.Generator, pictures: list[np.ndarray], camera: Path) -> np.ndarray:
    # Interpolation softens a picture, and sharp detail that shimmers is what gets taken for dirt.
    defocus, crispness = rng.choice([0, 0, 0, 0, log_uniform(rng, 0.5, 3)]), rng.choice([0, 0.4, 0.9])
    frames = []
    for time, picture in enumerate(pictures):
        frame = _placed(picture, camera.places[time], camera.poses[time], cv2.BORDER_REFLECT)
        frame = _smeared(frame, camera.smears[time], cv2.BORDER_REFLECT)
        if defocus:
            frame = cv2.GaussianBlur(frame, (0, 0), defocus)
        elif crispness:
            frame = cv2.addWeighted(frame, 1 + crispness, cv2.GaussianBlur(frame, (3, 3), 0), -crispness, 0)
        frames.append(frame)
    return np.stack(frames)


def _placed(picture: np.ndarray, place: complex, pose: complex, border: int) -> np.ndarray:
    corner = place - pose * complex(picture.shape[1], picture.shape[0]) / 2
    matrix = np.array([[pose.real, -pose.imag, corner.real], [pose.imag, pose.real, corner.imag]])
    return cv2.warpAffine(picture, matrix, SHAPE[::-1], flags=cv2.INTER_LINEAR, borderMode=border)


def _smeared(picture: np.ndarray, smear: complex, border: int) -> np.ndarray:
    """Motion blur, as means of two copies that are half as far apart each time."""
    while abs(smear) > 1.5:
        x, y = round(smear.real / 2), round(smear.imag / 2)
        sides = (abs(y) // 2, abs(y) - abs(y) // 2, abs(x) // 2, abs(x) - abs(x) // 2)
        wide, (rows, columns) = cv2.copyMakeBorder(picture, *sides, border), picture.shape[:2]
        one, other = (wide[max(way * y, 0) :, max(way * x, 0) :][:rows, :columns] for way in (-1, 1))
        picture, smear = cv2.addWeighted(one, 0.5, other, 0.5, 0), smear / 2
    return picture


def _lay(
    frames: np.ndarray, paint: np.ndarray, opacity: np.ndarray, path: Path, defocus: float, shutter: float
) -> None:
    layer = (np.dstack([paint * opacity[..., None], 255 * opacity]) + 0.5).astype(np.uint8)
    # What swings is blurred most at its tip.
    sweeps = np.gradient(path.poses) * shutter * layer.shape[1] / 3
    smear = path.smears[FRAMES // 2]
    margin = int(abs(smear) / 2 + 2 * defocus) + 1
    layer = _smeared(cv2.copyMakeBorder(layer, *[margin] * 4, cv2.BORDER_CONSTANT), smear, cv2.BORDER_CONSTANT)
    layer = cv2.GaussianBlur(layer, (0, 0), defocus)
    for time, frame in enumerate(frames):
        placed = _placed(layer, path.places[time], path.poses[time], cv2.BORDER_CONSTANT)
        placed = _smeared(placed, sweeps[time], cv2.BORDER_CONSTANT)
        left, top, width, height = cv2.boundingRect(cv2.extractChannel(placed, 3))
        if width:
            box = np.s_[top : top + height, left : left + width]
            clear = cv2.merge([255 - placed[box][..., 3]] * 3)
            frame[box] = cv2.add(cv2.multiply(frame[box], clear, scale=1 / 255), placed[box][..., :3].copy())


def _glint(rng: np.random.Generator, frames: np.ndarray, camera: Path) -> None:
    """Highlights that move with the scene, and swell and fade over a few frames."""
    for _ in range(rng.integers(1, 10)):
        spot = cv2.GaussianBlur(layers.ball(rng), (0, 0), 0.7)
        spot = cv2.resize(spot, rng.integers(5, 13, 2).tolist(), interpolation=cv2.INTER_AREA)
        offset, drift = complex(*rng.uniform(-90, 90, 2)), _velocity(rng, 0.1, 4)
        strengths = np.exp(-0.5 * ((_TIMES - rng.uniform(-4, 4)) / rng.uniform(1.6, 4)) ** 2)
        for time, frame in enumerate(frames):
            place = camera.places[time] + camera.poses[time] * offset + drift * _TIMES[time]
            top, left = round(place.imag), round(place.real)
            if 0 <= top < SHAPE[0] - spot.shape[0] and 0 <= left < SHAPE[1] - spot.shape[1]:
                luma = frame[top : top + spot.shape[0], left : left + spot.shape[1], 0]
                luma += ((255 - luma) * spot * strengths[time]).astype(np.uint8)


def _glitter(rng: np.random.Generator, frames: np.ndarray, camera: Path) -> None:
    """Water or leaves in the sun: a region that is crowded with highlights, new on nearly every frame."""
    region = (2 * clouds(rng, SHAPE, 90) + rng.uniform(0, 2)).clip(0, 1) * log_uniform(rng, 25, 130)
    size, stretch, memory = log_uniform(rng, 1.8, 6), rng.uniform(1, 2.5), rng.uniform(0.2, 0.9)
    floor, waves, small = rng.uniform(0.6, 1.7), rng.uniform(0.05, 0.3), (SHAPE[0], int(SHAPE[1] / stretch))
    field = clouds(rng, small, size)
    for time, frame in enumerate(frames):
        field = memory * field + (1 - memory**2) ** 0.5 * clouds(rng, small, size)
        wide = cv2.resize(field, SHAPE[::-1])
        light = region * ((wide - floor).clip(0) + waves * wide)
        light = _placed(light, camera.places[time], camera.poses[time], cv2.BORDER_REFLECT)
        frame[..., 0] = (frame[..., 0] + light).clip(0, 255)
