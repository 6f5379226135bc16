"""Reduce pictures and masks by averaging, so that grain and fine detail do not alias."""

from __future__ import annotations

import cv2
import numpy as np


def shrink(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(rows, columns[, channels]) `values` averaged down to the rows and columns of `shape`."""
    rows, columns = shape[:2]
    return cv2.resize(values, (columns, rows), interpolation=cv2.INTER_AREA).reshape(rows, columns, *values.shape[2:])


def shrink_quickly(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Nearly `shrink`. Exact halving is several times as fast as any other area filter, so it does most of the work."""
    while plane.shape[0] >= 2 * shape[0] and plane.shape[1] >= 2 * shape[1]:
        plane = halve(plane[: plane.shape[0] // 2 * 2, : plane.shape[1] // 2 * 2])
    return cv2.resize(plane, shape[::-1])


def shrink_by(values: np.ndarray, step: int) -> np.ndarray:
    """float32 means of whole cells of `step` pixels. Rows and columns beyond the last cell are dropped."""
    rows, columns = (max(side // step, 1) for side in values.shape[:2])
    return shrink(values[: rows * step, : columns * step].astype(np.float32, copy=False), (rows, columns))


def halve(values: np.ndarray) -> np.ndarray:
    """The whole picture at half its size, rounded down."""
    return shrink(values, (max(values.shape[0] // 2, 1), max(values.shape[1] // 2, 1)))


def halve_to(plane: np.ndarray, pixels: int, shortest_side: int = 0) -> np.ndarray:
    """Halve a plane until it has at most `pixels`, but not to below `shortest_side`."""
    while plane.size > pixels and min(plane.shape) >= 2 * shortest_side:
        plane = halve(plane)
    return plane


def coverage(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The share of each pixel of a picture of `shape` that the mask covers."""
    return shrink(mask.astype(np.float32), shape)
