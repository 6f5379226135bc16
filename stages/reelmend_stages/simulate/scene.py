"""A drawn shot that needs no footage: a pan along a street at dusk, with wires, railings and a bouncing ball."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend_stages.simulate.noise import clouds

_FINE = 2  # the street is drawn this many times too large, so that it can move by fractions of a pixel


def street(
    rng: np.random.Generator, shape: tuple[int, int], frames: int, pan: float = 1.5, ball: bool = True
) -> Iterator[np.ndarray]:
    """Frames of (rows, columns, 3) float32 Y, U and V in video range. `pan` is in pixels a frame."""
    height, width = shape
    backdrop = _backdrop(rng, height * _FINE, (width + int(pan * frames) + 1) * _FINE)
    for frame in range(frames):
        left = round(frame * pan * _FINE)
        view = backdrop[:, left : left + width * _FINE].copy()
        if ball:
            y, x = ball_position(shape, frame)
            cv2.circle(view, (round(x * _FINE), round(y * _FINE)), max(height // 60, 3) * _FINE, (235, 225, 70), -1)
        luma, v, u = cv2.split(
            cv2.cvtColor(cv2.resize(view, (width, height), interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2YCrCb)
        )
        yield np.dstack([luma, u, v]) * np.float32(219 / 255) + np.array([16, 18, 18], np.float32)


def ball_position(shape: tuple[int, int], frame: int) -> tuple[float, float]:
    """The row and column of a ball that crosses its own width in every frame, as a trap for dirt detectors."""
    across = abs((0.1 + frame * 0.022) % 2 - 1)
    return shape[0] * (0.92 - 0.45 * abs(np.sin(0.3 + frame * 0.16))), shape[1] * (0.95 - 0.9 * across)


def _backdrop(rng: np.random.Generator, height: int, width: int) -> np.ndarray:
    shape, down = (height, width), np.linspace(0, 1, height, dtype=np.float32)[:, None, None]
    cloud = sum(clouds(rng, (height * 3, width), height / n)[::3] / n for n in (2, 4, 8, 16))
    sky = np.array([95, 140, 195]) + down * np.array([250, 110, -60]) + np.clip(cloud, 0, 1)[..., None] * 70
    picture = sky.clip(0, 245).astype(np.uint8)
    skyline = height * (0.5 + 0.04 * clouds(rng, (2, width), height / 3)[0])
    picture[np.arange(height)[:, None] > skyline] = (92, 112, 104)
    ground, left = int(height * 0.8), 0
    while left < width:
        left += _house(rng, picture, left, ground) + int(rng.integers(height // 10))
    picture[ground:] = (112, 104, 98)
    thin = max(height // 300, 2)
    for x in range(0, width, max(height // 22, 12)):
        cv2.line(picture, (x, ground + height // 30), (x, ground - height // 16), (40, 42, 46), thin)
    cv2.line(picture, (0, ground - height // 20), (width, ground - height // 20), (40, 42, 46), thin)
    sag = np.abs(np.sin(np.arange(width) * np.pi / height))
    for top in (0.12, 0.16):
        wire = np.stack([np.arange(width), height * (top + 0.06 * sag)], axis=1).astype(np.int32)
        cv2.polylines(picture, [wire], False, (35, 35, 40), thin - 1, cv2.LINE_AA)
    for x in range(0, width, height):
        cv2.line(picture, (x, ground + height // 20), (x, height // 11), (70, 52, 40), 3 * thin)
    texture = clouds(rng, shape, 3) * 4 + clouds(rng, shape, 12) * 3
    return (
        (picture + (texture * (np.arange(height)[:, None] > skyline - height * 0.1))[..., None])
        .clip(0, 255)
        .astype(np.uint8)
    )


def _house(rng: np.random.Generator, picture: np.ndarray, left: int, ground: int) -> int:
    """Draw a house, and return its width."""
    bay = max(picture.shape[0] // 11, 4)
    bays, storeys = int(rng.integers(2, 5)), int(rng.integers(2, 5))
    top, right = ground - storeys * bay - bay // 2, left + bays * bay
    wall = [(196, 150, 112), (170, 96, 78), (214, 198, 168), (132, 148, 160)][rng.integers(4)]
    cv2.rectangle(picture, (left, top), (right, ground), wall, -1)
    roof = np.array([(left - bay // 6, top), ((left + right) // 2, top - bay), (right + bay // 6, top)])
    cv2.fillPoly(picture, [roof], (88, 62, 60), cv2.LINE_AA)
    for storey, column in np.ndindex(storeys, bays):
        x, y = left + column * bay + bay // 4, top + storey * bay + bay // 3
        glass = (240, 205, 120) if rng.random() < 0.3 else (52, 60, 76)
        cv2.rectangle(picture, (x, y), (x + bay // 2, y + bay * 3 // 5), glass, -1)
        cv2.line(picture, (x + bay // 4, y), (x + bay // 4, y + bay * 3 // 5), (225, 220, 210), 1)
    return right - left
