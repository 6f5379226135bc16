"""Read an array between its pixels, or blurred. Positions are (rows, columns, 2) float32, x then y."""

from __future__ import annotations

import cv2
import numpy as np


def pixel_grid(shape: tuple[int, ...]) -> np.ndarray:
    """Each pixel's own x and y, as a map for `sample`."""
    grid = np.empty((shape[0], shape[1], 2), np.float32)
    grid[..., 0], grid[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return grid


def sample(values: np.ndarray, positions: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    return cv2.remap(values, positions, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


def lands_on(mask: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Whether each position is masked or out of frame."""
    pixels = np.ascontiguousarray(mask).view(np.uint8)
    return cv2.remap(pixels, positions, None, cv2.INTER_NEAREST, borderValue=1).view(bool)


def blur(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur that keeps a last axis of one channel."""
    return cv2.GaussianBlur(values, (0, 0), sigma).reshape(values.shape)
