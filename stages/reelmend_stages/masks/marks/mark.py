"""A mark that a detector has accepted: its pixels, and what it added to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reelmend import Label
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import kernel


class Mark(NamedTuple):
    ys: np.ndarray
    xs: np.ndarray
    added: np.ndarray
    """(pixels, 3) float32 levels of Y, U and V."""
    box: Box
    label: Label
    is_opaque: bool
    """Whether too little shows through it for subtraction to bring the picture back."""

    @classmethod
    def of(
        cls, ys: np.ndarray, xs: np.ndarray, added: np.ndarray, box: Box, odds: float, is_line: bool, is_opaque: bool
    ) -> Mark:
        label = Label.found("scratch" if is_line else "dirt", _drawn(ys, xs, box), box.top, box.left, odds)
        return cls(ys, xs, added, box, label, is_opaque)

    def without(self, pixels: np.ndarray) -> Mark:
        """What is left of it outside a whole picture's mask. That may be nothing."""
        if not np.count_nonzero(pixels[self.box.slices]):
            return self
        free = ~pixels[self.ys, self.xs]
        ys, xs = self.ys[free], self.xs[free]
        label = self.label._replace(pixels=_drawn(ys, xs, self.box))
        return self._replace(ys=ys, xs=xs, added=self.added[free], label=label)


@dataclass(frozen=True, eq=False)
class Marks:
    """The dirt on one picture."""

    found: tuple[Mark, ...] = ()


def joined(marks: Sequence[Mark]) -> tuple[np.ndarray, ...]:
    """The rows, the columns and the added levels of all their pixels."""
    return tuple(np.concatenate(parts) for parts in zip(*(mark[:3] for mark in marks), strict=True))


def covered(marks: Sequence[Mark], shape: tuple[int, int], least: float = 0) -> np.ndarray:
    """The pixels of a picture of this shape to which the marks added at least so many levels."""
    pixels = np.zeros(shape, bool)
    if marks:
        ys, xs, added = joined(marks)
        pixels.ravel()[ys * shape[1] + xs] = largest(added) >= least if least else True
    return pixels


def largest(added: np.ndarray) -> np.ndarray:
    """The size of each pixel's largest change, in Y, U or V."""
    sizes = np.abs(added)
    return np.maximum(np.maximum(sizes[:, 0], sizes[:, 1]), sizes[:, 2])  # far faster than along so short an axis


def _drawn(ys: np.ndarray, xs: np.ndarray, box: Box) -> np.ndarray:
    pixels = np.zeros(box.shape, bool)
    _draw(ys, xs, box.top, box.left, pixels)
    return pixels


@kernel
def _draw(ys: np.ndarray, xs: np.ndarray, top: int, left: int, pixels: np.ndarray) -> None:
    """A frame has hundreds of marks, and numpy takes several times as long to start on each."""
    for index in range(len(ys)):
        y, x = ys[index] - top, xs[index] - left
        if not (0 <= y < pixels.shape[0] and 0 <= x < pixels.shape[1]):
            raise IndexError("a mark has a pixel outside its box")
        pixels[y, x] = True
