"""Tell flicker from fades and shadows in each cell of a run of `field` changes, and take it out of a picture."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.finish.deflicker.field import DIMMEST, Thumbnail
from reelmend_stages.finish.deflicker.trend import deviation, off_trend
from reelmend_stages.finish.samples import Units, with_working_planes, working_planes
from reelmend_stages.kernels.compiled import kernel

_UNEVENNESS = 2.5  # times the median cell's flicker; a cell that changes more has something moving through it
_SHOULDER = 235.0  # levels; above it a cut eases off, so that burnt-out white stays white
_UNSEEN = 0.25  # levels


def measure_flicker(changes: np.ndarray, weights: np.ndarray, index: int) -> np.ndarray:
    """The part of exposure `index` that is flicker, from the `measure_change` between each two of a run.

    What the whole frame shares is judged apart from the rest, so that a fade does not hide mottle, nor a shadow the
    flicker of the whole frame.
    """
    count, rows, columns, _, _ = changes.shape
    steps = changes.reshape(count, rows * columns, -1)
    series = np.concatenate([np.zeros_like(steps[:1]), steps])
    ranked = np.sort(series[:, ::3], axis=1)
    quarter = ranked.shape[1] // 4
    overall = ranked[:, quarter : ranked.shape[1] - quarter].mean(axis=1, keepdims=True)
    shared, own = (part.cumsum(axis=0, dtype=np.float64) for part in (overall, series - overall))
    sizes = deviation(own, weights)
    sizes = np.minimum(sizes, _UNEVENNESS * np.median(sizes, axis=0))
    flicker = off_trend(own, weights, sizes, index) + off_trend(shared, weights, deviation(shared, weights), index)
    return flicker.reshape(changes.shape[1:]).astype(np.float32)


def remove_flicker(picture: Picture, flicker: np.ndarray, thumbnail: Thumbnail) -> Picture:
    """`picture` is the aperture that `thumbnail` shows."""
    units, means, planes = Units.of(picture.format), thumbnail.cell_means(), working_planes(picture)
    for index, plane in enumerate(planes):
        level, contrast, mean = flicker[..., index, 0], flicker[..., index, 1], means[..., index]
        if thumbnail.is_light[index]:
            gain, shoulder = np.expm1(-level), _SHOULDER
            slope, offset = gain - contrast, gain * (DIMMEST - thumbnail.black) + contrast * mean
        else:
            slope, offset, shoulder = -contrast, contrast * mean - level, 1e4
        if np.abs(slope * mean + offset).max() > _UNSEEN / units.level:
            planes[index] = add_fields(plane, slope, offset * units.level, shoulder * units.level, units)
    return with_working_planes(picture, planes)


def add_fields(plane: np.ndarray, slope: np.ndarray, offset: np.ndarray, shoulder: float, units: Units) -> np.ndarray:
    """plane + slope * plane + offset, with the two grids spread over the plane. A cut eases off above `shoulder`."""
    size = plane.shape[1], len(slope)
    slopes, offsets = (cv2.resize(np.array(grid, np.float32), size) for grid in (slope, offset))
    result = np.empty_like(plane)
    easing = 1 / (units.peak - shoulder) if shoulder < units.peak else 1e9
    easing, peak, rounding = np.array([easing, units.peak, units.rounding], np.float32)
    _add_fields(plane, slopes, offsets, easing, peak, rounding, result)
    return result


@kernel
def _add_fields(
    plane: np.ndarray,
    slopes: np.ndarray,
    offsets: np.ndarray,
    easing: float,
    peak: float,
    rounding: float,
    result: np.ndarray,
) -> None:
    """`slopes` and `offsets` have the plane's columns and the grid's rows."""
    height, last = len(plane), len(slopes) - 1
    for y in range(height):
        place = min(max((y + 0.5) * len(slopes) / height - 0.5, 0), last)
        above, below = int(place), min(int(place) + 1, last)
        lower = np.float32(place - above)
        upper = np.float32(1) - lower
        row, out = plane[y], result[y]
        slope_above, slope_below = slopes[above], slopes[below]
        offset_above, offset_below = offsets[above], offsets[below]
        for x in range(len(row)):
            value = np.float32(row[x])
            change = upper * (slope_above[x] * value + offset_above[x])
            change += lower * (slope_below[x] * value + offset_below[x])
            change = max(change, change * min((peak - value) * easing, np.float32(1)))
            out[x] = min(max(value + change + rounding, np.float32(0)), peak)
