"""Short clean shots, full of things that look like dirt and are not: balls, limbs, wires, fences and glints."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.simulate.dirt import draw, flake
from reelmend_stages.simulate.noise import clouds, log_uniform
from training.material import Material

SHAPE = (208, 288)
FRAMES = 4
_CENTRE = complex(SHAPE[1], SHAPE[0]) / 2


class Path(NamedTuple):
    """Where a layer is in each frame. Points and turns are complex numbers, x + iy."""

    places: np.ndarray
    poses: np.ndarray
    smear: complex


def make_shot(rng: np.random.Generator, material: Material) -> list[np.ndarray]:
    """`FRAMES` frames of (rows, columns, 3) float32 Y, U and V."""
    shutter = rng.choice([0.05, rng.uniform(0.12, 0.3), rng.uniform(0.3, 0.6)], p=[0.12, 0.4, 0.48])
    real = rng.random() < 0.5
    pan = _velocity(rng, 0.1, 4) if rng.random() < (0.6 if real else 0.3) else _velocity(rng, 2, 40)
    camera = _path(rng, _CENTRE, pan, shutter, spin=log_uniform(rng, 0.001, 0.025))
    frames = _backdrop(rng, _real_frames(rng, material) if real else _rippling(rng, material), camera)
    speeds = {_vehicle: (12, 90), _ball: (4, 60), _bars: (1, 20)}
    for _ in range(rng.poisson(1.6 if real else 4.5)):
        make = [_figure, _limb, _limb, _limb, _ball, _ball, _bars, _vehicle, _vehicle][rng.integers(9)]
        opacity = make(rng)
        start = complex(*(rng.uniform(0.15, 0.85, 2) * SHAPE[::-1]))
        velocity = pan * rng.choice([0, 1, 1, 1, 1.4]) + _velocity(rng, *speeds.get(make, (3, 38)))
        spin = log_uniform(rng, 0.01, 0.4) if make is _limb else log_uniform(rng, 0.002, 0.08)
        path, defocus = _path(rng, start, velocity, shutter, spin), rng.choice([0.4, 0.7, log_uniform(rng, 0.6, 3)])
        _lay(
            frames,
            _surface(rng, material, opacity.shape),
            opacity,
            path,
            min(defocus, 0.7) if make is _ball else defocus,
        )
    if rng.random() < 0.25:
        _glint(rng, frames, camera)
    return frames


def _velocity(rng: np.random.Generator, slowest: float, fastest: float) -> complex:
    return complex(log_uniform(rng, slowest, fastest) * np.exp(1j * rng.uniform(0, 7)))


def _path(rng: np.random.Generator, middle: complex, velocity: complex, shutter: float, spin: float) -> Path:
    times = np.arange(FRAMES) - (FRAMES - 1) / 2
    shake = (0.15 + abs(velocity) * log_uniform(rng, 0.01, 0.25)) * (rng.normal(size=(FRAMES, 2)) @ [1, 1j])
    poses = np.exp(1j * rng.normal(0, spin) * times + rng.normal(0, min(spin, 0.04)) * times)
    return Path(middle + velocity * times + shake, poses, velocity * shutter)


def _real_frames(rng: np.random.Generator, material: Material) -> list[np.ndarray]:
    clip = material.clips[rng.choice(len(material.clips), p=[0.27, 0.08, 0.13, 0.1, 0.15, 0.2, 0.07])]
    step = rng.choice([1, 1, 2, 2, 3, 5])
    start = rng.integers(len(clip) - step * FRAMES)
    return _cropped(rng, clip[start::step][:FRAMES], scale=rng.uniform(0.55, 1.25))


def _rippling(rng: np.random.Generator, material: Material) -> list[np.ndarray]:
    """A photograph that bends unevenly, as cloth, leaves, water and parallax do."""
    photograph = material.photographs[rng.integers(len(material.photographs))]
    [still] = _cropped(rng, [photograph], scale=rng.uniform(0.45, 1.2))
    if rng.random() < 0.5:
        return [still] * FRAMES
    size = log_uniform(rng, 10, 120)
    bend = np.dstack([clouds(rng, still.shape, size) for _ in range(2)]) * size * log_uniform(rng, 0.01, 0.09)
    grid = np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in still.shape[1::-1])))
    bends = [grid + bend * np.float32(time - 1.5 + rng.normal(0, 0.2)) for time in range(FRAMES)]
    return [cv2.remap(still, bent, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT) for bent in bends]


def _cropped(rng: np.random.Generator, frames: list[np.ndarray], scale: float) -> list[np.ndarray]:
    rows, columns = (min(int((want + 70) / scale), have) for want, have in zip(SHAPE, frames[0].shape, strict=False))
    top, left = rng.integers(frames[0].shape[0] - rows + 1), rng.integers(frames[0].shape[1] - columns + 1)
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    crops = [frame[top : top + rows, left : left + columns] for frame in frames]
    return [cv2.resize(crop, None, fx=scale, fy=scale, interpolation=method) for crop in crops]


def _backdrop(rng: np.random.Generator, pictures: list[np.ndarray], camera: Path) -> list[np.ndarray]:
    defocus = rng.choice([0, 0, 0, log_uniform(rng, 0.5, 3)])
    frames = [_placed(picture, camera, time, cv2.BORDER_REFLECT) for time, picture in enumerate(pictures)]
    frames = [_smeared(frame, camera.smear, cv2.BORDER_REFLECT) for frame in frames]
    return [(cv2.GaussianBlur(frame, (0, 0), defocus) if defocus else frame).astype(np.float32) for frame in frames]


def _placed(picture: np.ndarray, path: Path, time: int, border: int) -> np.ndarray:
    pose = path.poses[time]
    corner = path.places[time] - pose * complex(picture.shape[1], picture.shape[0]) / 2
    matrix = np.array([[pose.real, -pose.imag, corner.real], [pose.imag, pose.real, corner.imag]])
    return cv2.warpAffine(picture, matrix, SHAPE[::-1], flags=cv2.INTER_LINEAR, borderMode=border)


def _smeared(picture: np.ndarray, smear: complex, border: int) -> np.ndarray:
    """Motion blur, as means of two copies that are half as far apart each time."""
    while abs(smear) > 1.5:
        shifts = (np.array([[1, 0, way * smear.real / 4], [0, 1, way * smear.imag / 4]]) for way in (-1, 1))
        size = picture.shape[1::-1]
        one, other = (cv2.warpAffine(picture, s, size, flags=cv2.INTER_NEAREST, borderMode=border) for s in shifts)
        picture, smear = cv2.addWeighted(one, 0.5, other, 0.5, 0), smear / 2
    return picture


def _lay(frames: list[np.ndarray], surface: np.ndarray, opacity: np.ndarray, path: Path, defocus: float) -> None:
    layer = (np.dstack([surface * opacity[..., None], 255 * opacity]) + 0.5).astype(np.uint8)
    margin = int(abs(path.smear) / 2 + 2 * defocus) + 1
    layer = _smeared(cv2.copyMakeBorder(layer, *[margin] * 4, cv2.BORDER_CONSTANT), path.smear, cv2.BORDER_CONSTANT)
    layer = cv2.GaussianBlur(layer, (0, 0), defocus)
    for time, frame in enumerate(frames):
        placed = _placed(layer, path, time, cv2.BORDER_CONSTANT)
        left, top, width, height = cv2.boundingRect(np.ascontiguousarray(placed[..., 3]))
        box = np.s_[top : top + height, left : left + width]
        frame[box] = frame[box] * (1 - placed[box][..., 3:] / np.float32(255)) + placed[box][..., :3]


def _surface(rng: np.random.Generator, material: Material, shape: tuple[int, ...]) -> np.ndarray:
    """A piece of a photograph, or shaded plain colour, often as dark or as bright as dirt."""
    if rng.random() < (0.85 if min(shape) > 30 else 0.3):
        photograph = material.photographs[rng.integers(len(material.photographs))]
        rows, columns = min(2 * shape[0], photograph.shape[0]), min(2 * shape[1], photograph.shape[1])
        top, left = rng.integers(photograph.shape[0] - rows + 1), rng.integers(photograph.shape[1] - columns + 1)
        piece = photograph[top : top + rows, left : left + columns]
        return cv2.resize(piece, shape[::-1], interpolation=cv2.INTER_AREA).astype(np.float32)
    luma = rng.choice([rng.uniform(15, 70), rng.uniform(180, 255), rng.uniform(40, 200)])
    surface = np.full((*shape, 3), [luma, *rng.normal(128, rng.choice([4, 14, 25]), 2)], np.float32)
    surface[..., 0] += clouds(rng, shape, log_uniform(rng, 3, 20)) * rng.uniform(3, 28)
    return surface.clip(0, 255)


def _figure(rng: np.random.Generator) -> np.ndarray:
    radius = log_uniform(rng, 10, 55)
    return draw([_ellipse(*rng.uniform(0.2, 0.8, 2) * radius) + rng.normal(0, radius / 3, 2) for _ in range(4)], 2)


def _vehicle(rng: np.random.Generator) -> np.ndarray:
    """Something large that passes close to the camera."""
    outline = flake(rng, rng.uniform(12, 25))
    return cv2.resize(draw([outline], margin=1), None, fx=4, fy=4)


def _ellipse(length: float, width: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 24)
    return np.stack([length * np.cos(angles), width * np.sin(angles)], axis=1)


def _ball(rng: np.random.Generator) -> np.ndarray:
    radius = log_uniform(rng, 1.3, 9)
    return draw([_ellipse(radius, radius * rng.uniform(0.75, 1))], margin=2)


def _limb(rng: np.random.Generator) -> np.ndarray:
    length, turn = log_uniform(rng, 8, 50), rng.uniform(0, 7)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    parts = [
        _ellipse(length, length * rng.uniform(0.03, 0.25)),
        _ellipse(*rng.uniform(0.12, 0.45, 2) * length) + np.array([length, 0]),
    ]
    return draw([part @ rotation for part in parts], margin=2)


def _bars(rng: np.random.Generator) -> np.ndarray:
    """A wire, a pole or a fence."""
    length, width, pitch = log_uniform(rng, 20, 130), log_uniform(rng, 0.4, 7), log_uniform(rng, 2.5, 9)
    turn = rng.choice([rng.normal(0, 0.05), rng.uniform(0, 7)])
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    bar = np.array([[0, -length], [width, -length], [width, length], [0, length]])
    count = rng.choice([1, 1, 2, 6, 12])
    return draw([(bar + np.array([index * pitch * width, 0])) @ rotation for index in range(count)], margin=2)


def _glint(rng: np.random.Generator, frames: list[np.ndarray], camera: Path) -> None:
    """Highlights that move with the scene, and swell and fade over a few frames."""
    for _ in range(rng.integers(1, 12)):
        spot = cv2.GaussianBlur(draw([flake(rng, log_uniform(rng, 0.8, 3.5))], margin=3), (0, 0), 0.7)
        offset, drift = complex(*rng.uniform(-130, 130, 2)), _velocity(rng, 0.1, 4)
        strengths = np.exp(-0.5 * ((np.arange(FRAMES) - rng.uniform(0, FRAMES)) / rng.uniform(1, 3)) ** 2)
        for time, frame in enumerate(frames):
            place = camera.places[time] + camera.poses[time] * offset + drift * time
            top, left = round(place.imag), round(place.real)
            if 0 <= top < SHAPE[0] - spot.shape[0] and 0 <= left < SHAPE[1] - spot.shape[1]:
                luma = frame[top : top + spot.shape[0], left : left + spot.shape[1], 0]
                luma += (255 - luma) * spot * strengths[time]
