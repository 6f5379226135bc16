"""The picture at each resolution, laid end to end so that one kernel can search them all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.patches.volume import Grid, clear_patches, pack


class Pyramid(NamedTuple):
    """Level 0 is the picture. A cell of level n is the mean of the known pixels in a square of side 2**n."""

    shapes: np.ndarray
    """For each level: its first cell, rows and columns."""
    means: np.ndarray
    """(cells, channels) float32."""
    counts: np.ndarray
    """How many pixels each mean holds. A cell is known once it holds half of them."""
    data: np.ndarray
    """The means as the bytes that the patch distance reads."""
    donors: np.ndarray
    """Whether the patch centred on each cell was wholly known at the start."""


def donor_centres(holes: np.ndarray, patch: int) -> np.ndarray:
    """Flat: whether the patch centred on each pixel fits the picture and misses the `holes`."""
    rows, columns = holes.shape
    if min(rows, columns) < patch:
        return np.zeros(holes.size, bool)
    corners = clear_patches(np.array(holes[None], order="C"), Grid(1, rows, columns, 1, 1, patch))
    return np.roll(corners, patch // 2 * (columns + 1))


def build_pyramid(image: np.ndarray, holes: np.ndarray, patch: int, scales: int) -> Pyramid:
    """With up to `scales` lower resolutions: as many as still hold a donor."""
    sums, counts = np.where(holes[..., None], np.float32(0), image), (~holes).astype(np.float32)
    shapes, levels, start = [], [], 0
    for level in range(scales + 1):
        donors = donor_centres(2 * counts < 4**level, patch)
        if level and not donors.any():
            break
        shapes.append((start, *counts.shape))
        levels.append(((sums / np.maximum(counts, 1)[..., None]).reshape(counts.size, -1), counts.ravel(), donors))
        start, sums, counts = start + counts.size, _halve(sums), _halve(counts)
    means, counts, donors = (np.ascontiguousarray(np.concatenate(part)) for part in zip(*levels, strict=True))
    return Pyramid(np.array(shapes, np.int64), means, counts, pack(means[None, None]), donors)


def _halve(values: np.ndarray) -> np.ndarray:
    even = np.pad(values, [(0, side % 2 if axis < 2 else 0) for axis, side in enumerate(values.shape)])
    pairs = even[::2] + even[1::2]
    return np.asarray(pairs[:, ::2] + pairs[:, 1::2])
