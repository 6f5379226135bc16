"""Things that move through a shot and look like dirt: balls, limbs, rackets, wires, fences and passing vehicles."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.simulate.dirt import draw, flake
from reelmend_stages.simulate.noise import clouds, log_uniform
from training.shots.material import Material


def surface(rng: np.random.Generator, material: Material, shape: tuple[int, ...]) -> np.ndarray:
    """A piece of a photograph, or shaded plain colour, often as dark or as bright as dirt."""
    if rng.random() < (0.85 if min(shape) > 30 else 0.3):
        photograph = material.photographs[rng.integers(len(material.photographs))]
        rows, columns = min(2 * shape[0], photograph.shape[0]), min(2 * shape[1], photograph.shape[1])
        top, left = rng.integers(photograph.shape[0] - rows + 1), rng.integers(photograph.shape[1] - columns + 1)
        return cv2.resize(photograph[top : top + rows, left : left + columns], shape[::-1]).astype(np.float32)
    luma = rng.choice([rng.uniform(15, 70), rng.uniform(180, 255), rng.uniform(40, 200)])
    plain = np.full((*shape, 3), [luma, *rng.normal(128, rng.choice([4, 14, 25]), 2)], np.float32)
    plain[..., 0] += clouds(rng, shape, log_uniform(rng, 3, 20)) * rng.uniform(3, 28)
    return plain.clip(0, 255)


def figure(rng: np.random.Generator) -> np.ndarray:
    radius = log_uniform(rng, 10, 55)
    return draw([_ellipse(*rng.uniform(0.2, 0.8, 2) * radius) + rng.normal(0, radius / 3, 2) for _ in range(4)], 2)


def vehicle(rng: np.random.Generator) -> np.ndarray:
    """Something large that passes close to the camera."""
    return cv2.resize(draw([flake(rng, rng.uniform(10, 22))], margin=1), None, fx=4, fy=4)


def ball(rng: np.random.Generator) -> np.ndarray:
    radius = log_uniform(rng, 1.3, 8)
    return draw([_ellipse(radius, radius * rng.uniform(0.8, 1))], margin=2)


def limb(rng: np.random.Generator) -> np.ndarray:
    """An arm with a hand, or a handle with a head. Its joint is in the middle of the canvas, so that it swings."""
    length = log_uniform(rng, 8, 45)
    arm = _ellipse(length / 2, length * rng.uniform(0.03, 0.18)) + np.array([length / 2, 0])
    head = _ellipse(*rng.uniform(0.1, 0.4, 2) * length)
    tip, opposite = np.array([length, 0]), -(head + np.array([length, 0]))
    corners = np.concatenate([head + tip, opposite, arm])
    frame = [corners.min(axis=0)[None], corners.max(axis=0)[None]]
    opacity = draw([arm, head + tip, *frame], margin=2)
    if rng.random() < 0.35:  # strung, like a racket
        opacity -= rng.uniform(0.5, 0.95) * draw([head * 0.8 + tip, *frame], margin=2)
    return opacity.clip(0, 1)


def bars(rng: np.random.Generator) -> np.ndarray:
    """A wire, a pole or a fence."""
    length, width, pitch = log_uniform(rng, 20, 110), log_uniform(rng, 0.4, 6), log_uniform(rng, 2.5, 9)
    turn = rng.choice([rng.normal(0, 0.03), rng.uniform(0, 7)], p=[0.65, 0.35])
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    bar = np.array([[0, -length], [width, -length], [width, length], [0, length]])
    count = min(rng.choice([1, 1, 2, 6, 12]), int(200 / (pitch * width)))
    return draw([(bar + np.array([index * pitch * width, 0])) @ rotation for index in range(count)], margin=2)


def flurry(rng: np.random.Generator) -> np.ndarray:
    """Snow, spray or a flock: many small things that travel together."""
    opacity, radius = np.zeros((240, 240), np.uint8), rng.uniform(0.8, 2.2)
    for x, y in rng.integers(0, 240 * 16, (rng.integers(8, 70), 2)).tolist():
        cv2.circle(opacity, (x, y), int(16 * radius * rng.uniform(0.5, 1.3)), (255,), -1, cv2.LINE_AA, 4)
    return opacity / np.float32(255)


def _ellipse(length: float, width: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 24)
    return np.stack([length * np.cos(angles), width * np.sin(angles)], axis=1)
