"""A mark as the network found it: its pixels, and what it added to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reelmend import Label, Picture
from reelmend_stages.imaging.boxes import Box


class Mark(NamedTuple):
    ys: np.ndarray
    xs: np.ndarray
    added: np.ndarray
    """(pixels, 3) float32 levels of Y, U and V."""
    box: Box
    odds: float
    """The log odds that it is damage."""
    contrast: float
    """The most levels that it added. It is negative when the mark is dark."""
    strength: float
    """The root mean square of the levels that it added."""
    area: int
    """Its pixels, at the size at which it was found."""
    unrest: float
    """How far the other exposures disagree round it, as a multiple of what is usual in a calm picture."""
    is_line: bool
    is_opaque: bool
    """Whether too little shows through it for subtraction to bring the picture back."""

    @property
    def size(self) -> float:
        """In pixels: the width of a line, or the longer side of anything else."""
        return len(self.ys) / self.box.shape[0] if self.is_line else max(self.box.shape)

    def label(self, make: Callable[..., Label] = Label.found) -> Label:
        pixels = np.zeros(self.box.shape, bool)
        pixels[self.ys - self.box.top, self.xs - self.box.left] = True
        return make("scratch" if self.is_line else "dirt", pixels, self.box.top, self.box.left, self.odds)

    def without(self, pixels: np.ndarray) -> Mark:
        """What is left of it outside a whole picture's mask. That may be nothing."""
        if not pixels[self.box.slices].any():
            return self
        return self.part(~pixels[self.ys, self.xs])

    def part(self, chosen: np.ndarray) -> Mark:
        """Given a boolean for each of its pixels."""
        return self._replace(ys=self.ys[chosen], xs=self.xs[chosen], added=self.added[chosen])


@dataclass(frozen=True, eq=False)
class Marks:
    """The marks on one picture."""

    picture: Picture
    found: tuple[Mark, ...] = ()


def joined(marks: Sequence[Mark]) -> tuple[np.ndarray, ...]:
    """The rows, the columns and the added levels of all their pixels."""
    return tuple(np.concatenate(parts) for parts in zip(*(mark[:3] for mark in marks), strict=True))


def covered(marks: Sequence[Mark], shape: tuple[int, int], least: float = 0) -> np.ndarray:
    """The pixels of a picture of this shape to which the marks added at least so many levels."""
    pixels = np.zeros(shape, bool)
    if marks:
        ys, xs, added = joined(marks)
        pixels[ys, xs] = np.abs(added.T).max(axis=0) >= least if least else True
    return pixels
