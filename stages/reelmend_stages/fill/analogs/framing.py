"""The paper's two ways to say what is missing without a mask: a key colour, and a border past the picture's edge."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reelmend import InputError

MAGENTA = (255.0, 0.0, 255.0)
"""The paper's key, being rare in nature."""


def key_mask(image: np.ndarray, colour: Sequence[float] = MAGENTA, *, tolerance: float = 0.5) -> np.ndarray:
    """Where the first channels of (rows, columns, channels) levels are all within `tolerance` of `colour`."""
    if not 0 < len(colour) <= image.shape[2]:
        raise InputError(
            f"The key colour has {len(colour)} values, but the picture has {image.shape[2]} to a pixel. "
            "Give one value for each channel."
        )
    return np.all(np.abs(image[..., : len(colour)] - np.asarray(colour, np.float32)) <= tolerance, axis=2)


def extend(image: np.ndarray, mask: np.ndarray, margins: int | Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The picture and mask with a missing border, which any method then extrapolates into.

    `margins` is in pixels: one number for all sides, or top, right, bottom and left.
    """
    sides = [margins] * 4 if isinstance(margins, int) else list(margins)
    if len(sides) != 4 or min(sides) < 0:
        raise InputError(f"Cannot extend a picture by {margins}. Give one number of pixels or four, none below 0.")
    top, right, bottom, left = sides
    border = ((top, bottom), (left, right))
    return np.pad(image, (*border, (0, 0))), np.pad(mask, border, constant_values=True)
