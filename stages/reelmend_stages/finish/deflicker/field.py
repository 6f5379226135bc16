"""Measure how the light changes between exposures, in each part of the frame and in each plane.

A change is a pair of smooth fields for each plane, on a grid of cells. `level` moves a cell's mean: in a plane of light
it is the logarithm of a gain above black, and in a plane of chroma it is an offset in levels. `contrast` stretches
the samples about the cell's mean, which fog and a change of density do and a gain does not.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow, Picture
from reelmend_stages.finish.framing import flow_over, plane_slices
from reelmend_stages.finish.samples import Units
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.resizing import halve_to, shrink
from reelmend_stages.imaging.sampling import pixel_grid, sample

BLACK = 16.0  # levels
DIMMEST = 6.0  # levels; added to the light, so that a gain stays finite in the black
_CELLS = 300  # to a frame; mottle is no finer
_CELL = 6  # pixels of a thumbnail to a cell's side
_ROUNDS = 3
_OUTLIER = 6.0  # times the median error, beyond which a pixel shows something that moved, or a shadow's edge
_WIDEST_MOTTLE = 12.0  # times the median cell's difference from the frame's change
_NOISE = 0.3  # levels; the least that the median error is taken to be
_TRUST = 0.05  # of a cell's pixels must agree for its own change to count as much as the frame's
_FLAT = 12.0**2  # levels squared; a cell with less variance says little of its contrast


class Thumbnail(NamedTuple):
    """A picture's aperture, small enough to average away grain, dirt and errors of flow."""

    levels: np.ndarray
    """(rows, columns, planes) float32."""
    is_light: np.ndarray
    """For each plane: false for chroma."""
    black: float

    @classmethod
    def of(cls, picture: Picture, box: Box) -> Thumbnail:
        picture = picture.graded()
        side = (box.shape[0] * box.shape[1] / _CELLS) ** 0.5
        shape = tuple(_CELL * max(round(length / max(side, _CELL)), 1) for length in box.shape)
        planes = [
            shrink(halve_to(plane[part], 16 * shape[0] * shape[1], 8).astype(np.float32), shape)
            for plane, part in zip(picture.planes, plane_slices(picture, box), strict=True)
        ]
        levels = _smoothed(np.dstack(planes) / np.float32(Units.of(picture.format).level))
        is_light = np.array([index == 0 or picture.format.family == "rgb" for index in range(len(planes))])
        return cls(levels, is_light, float(np.clip(levels[..., is_light].min(), 0, BLACK)))

    @property
    def grid(self) -> tuple[int, int]:
        return self.levels.shape[0] // _CELL, self.levels.shape[1] // _CELL

    def cell_means(self) -> np.ndarray:
        return _pooled(self.levels, self.grid)


def measure_change(own: Thumbnail, earlier: Thumbnail, flow: Flow, box: Box) -> np.ndarray:
    """(rows, columns, planes, 2): the `level` and `contrast` that turn the same things in `earlier` into `own`."""
    shape, grid = own.levels.shape[:2], own.grid
    vectors = flow_over(flow, box, shape) * np.divide(shape, box.shape)[::-1].astype(np.float32)
    positions = _matching_places(own.levels[..., 0], earlier.levels[..., 0], vectors)
    aligned = sample(earlier.levels, positions).reshape(own.levels.shape)
    in_frame = cv2.inRange(positions, np.array([-0.5, -0.5]), np.subtract(shape[::-1], 0.5))[..., None] > 0
    change, mean = own.levels - aligned, (own.levels + aligned) / 2
    light = np.maximum(mean - min(own.black, earlier.black), 0) + DIMMEST
    unit = np.where(own.is_light, light, np.float32(1))
    detail = mean - _spread(_pooled(mean, grid), shape)
    # Flow is never exact, so a change at an edge is the less sure the steeper the edge is.
    edges = cv2.morphologyEx(mean[..., 0], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))[..., None]
    sureness = in_frame / (1 + (edges / 40) ** 2)

    level = _without_outliers(shrink(sureness * change, grid) / shrink(sureness * unit + 1e-3, grid))
    contrast, error = np.zeros_like(level), change - _spread(level, shape) * unit
    for _ in range(_ROUNDS):
        weights = sureness * _agreement(error)
        weighted = weights * error
        units = _pooled(weights * unit, grid) + _TRUST * _pooled(unit, grid)
        level += _pooled(weighted, grid) / units
        error = change - _spread(level, shape) * unit
        left = error - _spread(contrast, shape) * detail
        contrast += _pooled(weights * left * detail, grid) / (_pooled(weights * detail * detail, grid) + _FLAT)
        error -= _spread(contrast, shape) * detail
    return np.stack([level, contrast], axis=-1)


def _matching_places(own: np.ndarray, earlier: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Where each pixel was. Flow takes mottle on a smooth sky for movement, so fine detail must bear it out."""
    places = pixel_grid(own.shape)
    by_flow, by_pan = places + vectors, places + np.median(vectors[::4, ::4].reshape(-1, 2), axis=0)
    misfits = []
    for positions in (by_flow, by_pan):
        change = own - sample(earlier, positions).reshape(own.shape)
        misfits.append(cv2.blur(np.abs(change - cv2.blur(change, (5, 5))), (2 * _CELL + 1,) * 2))
    return np.where((misfits[0] + _NOISE < misfits[1])[..., None], by_flow, by_pan)


def _without_outliers(cells: np.ndarray) -> np.ndarray:
    """A start for the fit that is near even strong mottle, and not on a thing that moves or comes into view."""
    overall = np.median(cells.reshape(-1, cells.shape[2]), axis=0)
    sizes = np.abs(cells - overall)
    is_mottle = sizes <= _WIDEST_MOTTLE * np.median(sizes.reshape(-1, cells.shape[2]), axis=0)
    return cv2.medianBlur(np.where(is_mottle, cells, overall).astype(np.float32), 5).reshape(cells.shape)


def _agreement(error: np.ndarray) -> np.ndarray:
    """A weight for each pixel, which falls when any of its planes fits far worse than most pixels do."""
    size = np.abs(error)
    typical = np.median(size[::3, ::3].reshape(-1, size.shape[2]), axis=0) + _NOISE
    worst = np.maximum.reduce([size[..., plane] / (_OUTLIER * typical[plane]) for plane in range(len(typical))])
    return (1 / (1 + worst * worst) ** 2)[..., None]


def _smoothed(values: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(values, (3, 3), 0.7, borderType=cv2.BORDER_REPLICATE).reshape(values.shape)


def _pooled(values: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    return _smoothed(shrink(values, grid))


def _spread(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(cells, (shape[1], shape[0])).reshape(*shape, -1)
