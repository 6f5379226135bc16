"""What the `motion` stage gives: each frame's neighbours in its shot, and the optical flow to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import cv2
import numpy as np

Edges = tuple[int, int, int, int]
"""A box's top, left, bottom and right: rows `top:bottom` and columns `left:right`."""


@dataclass(frozen=True, eq=False)
class Flow:
    """Where each pixel of one frame lies in another."""

    vectors: np.ndarray
    """(rows, columns, 2) float32 on a reduced grid: x then y, in pixels of the full picture."""
    shape: tuple[int, int]
    """The full picture's rows and columns."""
    unsmoothed: np.ndarray | None = None
    """Like `vectors`, as first measured. It follows limbs more closely, and is also pulled towards dirt."""

    def within(self, box: Edges | None = None) -> np.ndarray:
        """The vector of each pixel in the box, or in the whole picture, as (rows, columns, 2)."""
        top, left, bottom, right = box or (0, 0, *self.shape)
        down, across = self.vectors.shape[0] / self.shape[0], self.vectors.shape[1] / self.shape[1]
        grid = np.array([[across, 0, (left + 0.5) * across - 0.5], [0, down, (top + 0.5) * down - 0.5]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        size = (right - left, bottom - top)
        return cv2.warpAffine(self.vectors, grid, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)

    def positions(self, box: Edges | None = None) -> np.ndarray:
        """Where each pixel in the box, or in the whole picture, lies in the other frame: a map for `cv2.remap`."""
        top, left, bottom, right = box or (0, 0, *self.shape)
        positions = self.within(box)
        positions[..., 0] += np.arange(left, right, dtype=np.float32)
        positions[..., 1] += np.arange(top, bottom, dtype=np.float32)[:, None]
        return positions

    def warp(self, plane: np.ndarray) -> np.ndarray:
        """A plane of the other frame, moved to lie on this one, as float32. The plane may be subsampled."""
        rows, columns = plane.shape[:2]
        scale = np.array([columns / self.shape[1], rows / self.shape[0]], np.float32)
        positions = Flow(self.vectors * scale, (rows, columns)).positions()
        return cv2.remap(plane.astype(np.float32), positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Another exposure in the same shot."""

    frame: int
    _measure: Callable[[], Flow]

    @cached_property
    def flow(self) -> Flow:
        """Where the pixels of the frame that has this neighbour lie in it. Measured when first asked for."""
        return self._measure()


@dataclass(frozen=True, eq=False)
class Motion:
    """One frame's place in its shot."""

    REACH: ClassVar[int] = 6
    """No frame that a `Motion` names is further than this from its own."""

    before: tuple[Neighbour, ...]
    """Up to two earlier exposures, nearest first. Repeats are skipped, and none lies across a cut."""
    after: tuple[Neighbour, ...]
    first_showing: int
    """The frame that this one repeats, or its own number."""
    starts_shot: bool
    stated_cuts: Mapping[int, bool] = field(default_factory=dict)
    """The user's corrections to the whole film, for a stage that seeks cuts itself: whether a frame starts a shot."""
