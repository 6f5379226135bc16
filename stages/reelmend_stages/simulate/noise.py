"""Random fields and numbers that scenes and damage are built from."""

from __future__ import annotations

import cv2
import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Each doubling between `low` and `high` is equally likely."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def clouds(rng: np.random.Generator, shape: tuple[int, ...], size: float) -> np.ndarray:
    """Smooth float32 noise of about unit strength, with features `size` pixels across."""
    coarse = rng.standard_normal((int(shape[0] / size) + 2, int(shape[1] / size) + 2), np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def grain(rng: np.random.Generator, shape: tuple[int, ...], size: float = 0.6) -> np.ndarray:
    """Float32 noise of unit strength, blurred by `size` pixels."""
    noise = cv2.GaussianBlur(rng.standard_normal(shape[:2], np.float32), (0, 0), size)
    return noise / noise.std()
