"""Measure a picture's grain on its flattest parts, and make more like it.

The measure is the checker, a - b - c + d at the corners of a square. It is blind to shading and to level or upright
edges. On grain of variance v, whose neighbours correlate by r, a checker of side n has the energy 4v(1 - r^(n*n))^2.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel

SIDE = 2  # pixels; the checker by which strength is compared, which still sees coarse grain
SHEET = 512  # pixels; the side of a sheet of made grain, which wraps round
CLIPPED = np.array([20, 233], np.float32)  # levels; the gate and burnt-out highlights have no grain
_TILE = 8  # pixels of checkers on a side
_TILES = 14  # on a side of the picture
_FEWEST_TILES = 4  # from which a strength is taken
_BAND = 32  # levels of brightness that share one strength
_MOST_SPREAD = 3.0  # of energy between a band and the whole picture; a band with more holds only texture
_FAINTEST = 0.4  # energy; fainter grain is lost in rounding
_CORRELATIONS = np.arange(18) / 20  # beyond these, detail is picture and not grain
_ENERGY_RATIOS = ((1 - _CORRELATIONS**4) / (1 - _CORRELATIONS)) ** 2  # of checkers of side 2 and 1


class Grain(NamedTuple):
    """The grain of one plane."""

    energy: np.ndarray
    """Of a checker of `SIDE`, in sample values squared, at each of 256 levels of brightness."""
    correlation: float
    """Between neighbouring pixels: 0 for the finest grain."""
    flat_tiles: np.ndarray
    checkers: np.ndarray
    """Each tile's checkers, by which the grain of two planes is compared."""

    @property
    def deviation(self) -> np.ndarray:
        """In sample values, at each level of brightness."""
        return np.sqrt(self.energy) / np.float32(2 * (1 - self.correlation**4))


def measure_grain(
    plane: np.ndarray, mask: np.ndarray, cell: tuple[int, int], shift: int, lit: np.ndarray
) -> Grain | None:
    """The grain outside the mask, or None where too little shows.

    A sample is `cell` pixels, and `>> shift` has 8 bits. Only those between the two values of `lit` are measured.
    """
    tiles, checkers = np.zeros((_TILES**2, 4), np.float32), np.zeros((_TILES**2, _TILE**2), np.float32)
    _survey(plane, mask, *cell, tiles, checkers)
    levels = tiles[:, 0] / (1 << shift)
    usable = np.flatnonzero((tiles[:, 0] > lit[0]) & (tiles[:, 0] < lit[1]))
    if len(usable) < _FEWEST_TILES:
        return None
    usable = usable[np.argsort(tiles[usable, 2], kind="stable")]
    flat = usable[: len(usable) // 2]
    if tiles[flat[-1], 2] < _FAINTEST:
        return None
    _, fine, middle, coarse = (tiles[flat].sum(axis=0) + 1e-6).tolist()
    correlation = float(_CORRELATIONS[np.abs(_ENERGY_RATIOS - middle / fine).argmin()])
    # Grain's energy levels off as the checker grows, and a picture's goes on rising.
    share = min(1.0, ((1 - correlation**16) / (1 - correlation**4)) ** 2 * middle / coarse)
    energy = share * _energy_by_brightness(levels[usable], tiles[usable, 2])
    return Grain(energy.astype(np.float32), correlation, flat, checkers)


def _energy_by_brightness(levels: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """The lower third of each band's tiles, which come flattest first. Texture only ever adds to the energy."""
    usual, bands = energies[len(energies) // 3], (levels // _BAND).astype(np.intp)
    counts = np.bincount(bands)
    known = np.flatnonzero(counts >= _FEWEST_TILES)
    if not len(known):
        return np.full(256, usual)
    lows = energies[np.argsort(bands, kind="stable")][(counts.cumsum() - counts + counts // 3)[known]]
    return np.interp(np.arange(256), (known + 0.5) * _BAND, np.minimum(lows, _MOST_SPREAD * usual))


def colour_mix(grains: list[Grain]) -> np.ndarray:
    """Weights of independent sheets, a row for each plane, that make planes as alike as their grain is."""
    if len(grains) == 1:
        return np.ones((1, 1), np.float32)
    checkers = np.array([grain.checkers[grains[0].flat_tiles].ravel() for grain in grains], np.float64)
    covariance = checkers @ checkers.T
    mix = np.linalg.cholesky(covariance + np.eye(len(grains)) * 1e-9 * (1 + covariance.trace()))
    return (mix / np.linalg.norm(mix, axis=1, keepdims=True)).astype(np.float32)


@lru_cache(len(_CORRELATIONS))
def grain_sheets(correlation: float) -> np.ndarray:
    """Three independent sheets of grain of this size, with variance 1, as (rows, columns, 3)."""
    widths, offsets = np.arange(0.05, 2, 0.01)[:, None], np.arange(-4, 5)
    taps = np.exp(-0.5 * (offsets / widths) ** 2)
    taps /= np.linalg.norm(taps, axis=1, keepdims=True)
    best = taps[np.abs((taps[:, 1:] * taps[:, :-1]).sum(axis=1) - correlation).argmin()]
    white = np.pad(_white_noise(), ((4, 4), (4, 4), (0, 0)), "wrap")
    return np.ascontiguousarray(cv2.sepFilter2D(white, -1, best, best)[4:-4, 4:-4])


@lru_cache(1)
def _white_noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal((SHEET, SHEET, 3), np.float32)


@inline
def checker(plane: np.ndarray, y: int, x: int, side: int) -> int:
    top = np.int32(plane[y, x]) - np.int32(plane[y, x + side])
    return int(top - np.int32(plane[y + side, x]) + np.int32(plane[y + side, x + side]))


@kernel
def _survey(
    plane: np.ndarray, mask: np.ndarray, rows: int, columns: int, tiles: np.ndarray, checkers: np.ndarray
) -> None:
    """Each tile's brightness and its energies at sides 1, 2 and 4. Tiles with repairs are left at 0."""
    span = _TILE + 4
    height, width = plane.shape[0] - span, plane.shape[1] - span
    for tile in range(len(tiles) if min(height, width) >= 0 else 0):
        top = height * (2 * (tile // _TILES) + 1) // (2 * _TILES)
        left = width * (2 * (tile % _TILES) + 1) // (2 * _TILES)
        repaired = False
        for y in range(top + 1, top + span, 3):
            for x in range(left, left + span):
                repaired |= mask[y * rows, x * columns]
        if repaired:
            continue
        brightness = fine = middle = coarse = 0
        for y in range(_TILE):
            window = plane[top + y :, left:]
            for x in range(_TILE):
                value = checker(window, 0, x, 2)
                checkers[tile, y * _TILE + x] = value
                brightness += int(np.int32(window[2, x + 2]))
                fine += checker(window, 0, x, 1) ** 2
                middle += value**2
                coarse += checker(window, 0, x, 4) ** 2
        tiles[tile, 0], tiles[tile, 1] = brightness / _TILE**2, fine / _TILE**2
        tiles[tile, 2], tiles[tile, 3] = middle / _TILE**2, coarse / _TILE**2
