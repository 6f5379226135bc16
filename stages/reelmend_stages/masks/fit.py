"""Lay a mask over the film's stored pixels, whatever its size and whichever way up either is shown."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend import Clip, InputError, Setup
from reelmend_stages.imaging.resizing import coverage
from reelmend_stages.media.orientation import UPRIGHT, Turn
from reelmend_stages.media.origin import origin_of


class Layout(NamedTuple):
    """A mask file's stored rows and columns, and the way up that it is shown."""

    shape: tuple[int, int]
    turn: Turn = UPRIGHT

    def shape_over(self, film: Clip) -> tuple[int, int]:
        """The rows and columns that meet the film's."""
        return self._turned_shape(film) if self.is_turned_for(film) else self.shape

    def is_turned_for(self, film: Clip) -> bool:
        """Masks are painted over the film as shown. One that fits only as stored is taken as stored."""
        return self.turn != Turn.of(film) and fits(self._turned_shape(film), film)

    def lay_over(self, pixels: np.ndarray, film: Clip) -> np.ndarray:
        if self.is_turned_for(film):
            pixels = np.ascontiguousarray(Turn.of(film).stored(self.turn.shown(pixels)))
        return scale_mask(pixels, film.shape)

    def _turned_shape(self, film: Clip) -> tuple[int, int]:
        return self.shape if self.turn.transposed == Turn.of(film).transposed else self.shape[::-1]


def film_for(setup: Setup, mask: str) -> Clip:
    """The clip that gives a mask its size and length: the stage's `picture` input, or else the job's film."""
    film = setup.inputs["picture"][0] if setup.inputs.get("picture") else setup.film
    if film is None:
        raise InputError(f"{mask} has no film to take its size from. Name a `decode` stage as its `picture`.")
    return film


def fits(shape: tuple[int, int], film: Clip) -> bool:
    """Whether a size has the film's proportions, as stored or with its pixels made square."""
    square_width = round(film.width * (origin_of(film).colour_tags.aspect or 1))
    return same_proportions(shape, film.shape) or same_proportions(shape, (film.height, square_width))


def same_proportions(this: tuple[int, int], that: tuple[int, int]) -> bool:
    """Whether one size is the other scaled, give or take a pixel of rounding in the smaller."""
    (rows, columns), (more_rows, more_columns) = sorted([this, that])
    return abs(rows * more_columns - columns * more_rows) <= max(more_rows, more_columns)


def scale_mask(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Resize so that every pixel that a mark touches is marked: a hairline survives any reduction."""
    if pixels.shape == shape:
        return pixels
    return coverage(pixels, shape) > 1e-3
