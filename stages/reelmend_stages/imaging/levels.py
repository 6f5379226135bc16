"""Parts of a picture of any format as float32 levels, and back.

A level is one step of an 8-bit sample, so one threshold and one compiled kernel serve every depth. float32 holds
16 bits exactly. Log and float samples reach levels through their format's curve.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import kernel

_HIGHLIGHT = 16.0  # linear light; about the most that a film negative holds


def level_size(pixel_format: PixelFormat) -> int:
    """Sample values to one level, in a format that is not curved."""
    return 1 << (pixel_format.depth - 8)


def read_levels(picture: Picture, box: Box, channels: int = 0) -> np.ndarray:
    """The box as (rows, columns, planes) float32, with subsampled chroma repeated to full size.

    Beyond the picture, its edge is repeated. With more `channels` than planes, the others are 0.
    """
    pixel_format, planes = picture.format, picture.planes
    levels = (
        np.zeros((*box.shape, channels), np.float32) if channels else np.empty((*box.shape, len(planes)), np.float32)
    )
    if pixel_format.is_float:
        rows = np.arange(box.top, box.bottom).clip(0, picture.shape[0] - 1)
        columns = np.arange(box.left, box.right).clip(0, picture.shape[1] - 1)
        is_inside = box == box.grown(0, picture.shape)
        crops = [plane[box.slices if is_inside else np.ix_(rows, columns)] for plane in planes]
        levels[..., : len(planes)] = pixel_format.to_levels(np.stack(crops, axis=2))
    else:
        down, across = pixel_format.subsampling
        table, second = _level_table(pixel_format), planes[len(planes) // 2]
        _read(planes[0], second, planes[-1], len(planes), box.top, box.left, down // 2, across // 2, table, levels)
    return levels


@cache
def _level_table(pixel_format: PixelFormat) -> np.ndarray:
    """The level of every value that an integer sample's type can hold."""
    return pixel_format.to_levels(np.arange(np.iinfo(pixel_format.dtype).max + 1)).astype(np.float32)


def alpha_layer(picture: Picture) -> Picture | None:
    """The alpha plane as a grey picture."""
    if picture.alpha is None:
        return None
    return Picture((picture.alpha,), PixelFormat("grey", picture.format.depth, is_float=picture.format.is_float))


def with_alpha(picture: Picture, layer: Picture, where: np.ndarray) -> Picture:
    """The picture with an `alpha_layer` that was painted at `where`, to no more than opaque."""
    alpha = layer.planes[0]
    return replace(picture, alpha=np.where(where, alpha.clip(0, 1), alpha) if layer.format.is_float else alpha)


def whole_cells(mask: np.ndarray, cell: tuple[int, int]) -> np.ndarray:
    """Grow a mask, whose corner is on a cell's, to whole chroma samples: those it touches are damaged too."""
    if cell == (1, 1) or not mask.size:
        return mask
    rows, columns = cell
    height, width = mask.shape
    grown = np.zeros((height + -height % rows, width + -width % columns), bool)
    grown[:height, :width] = mask
    bands = grown.reshape(-1, rows, grown.shape[1])
    touched = np.logical_or.reduce(bands, axis=1)
    if columns in (1, 2, 4, 8):  # a cell's row is then one integer, which is far faster
        cells = touched.view(f"u{columns}")
        cells[:] = (cells != 0) * cells.dtype.type((1 << 8 * columns) // 255)
    else:
        touched = touched.reshape(len(bands), -1, columns).any(axis=2).repeat(columns, 1)
    bands[:] = touched[:, None]
    return grown[:height, :width]


def tamed(samples: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """Keep new float samples that lie beyond ordinary light within what the plane holds.

    The curve is nearly flat out there, so a fill that overshoots by a few levels would make a blinding speck.
    """
    if plane.dtype.kind != "f" or not ((samples < 0) | (samples > _HIGHLIGHT)).any():
        return samples
    held = plane.astype(np.float32, copy=False)
    finite = np.isfinite(held)
    return samples.clip(float(held.min(initial=0, where=finite)), float(held.max(initial=_HIGHLIGHT, where=finite)))


class Canvas:
    """Collects repairs to a picture. Samples that no repair covers stay as they are."""

    def __init__(self, picture: Picture) -> None:
        self._original = picture
        self._planes: list[np.ndarray] = []

    def paint(self, box: Box, levels: np.ndarray, where: np.ndarray) -> None:
        """Write `levels`, shaped as `read_levels` gives them, at the true pixels of `where`.

        A chroma sample takes the mean of the painted pixels that it covers.
        """
        self._planes = self._planes or [plane.copy() for plane in self._original.planes]
        pixel_format = self._original.format
        levels, where = np.ascontiguousarray(levels, np.float32), np.array(where, bool, order="C")
        if levels.shape != (*box.shape, len(self._planes)) or where.shape != box.shape:
            raise ValueError(f"levels of {levels.shape} and a mask of {where.shape} do not fit {box}")
        if pixel_format.is_curved:
            samples = pixel_format.from_levels(levels[where])
            for index, plane in enumerate(self._planes):
                plane[box.slices][where] = tamed(samples[:, index], self._original.planes[index])
            return
        scale, peak = level_size(pixel_format), pixel_format.peak
        for index, plane in enumerate(self._planes):
            rows, columns = pixel_format.subsampling if index else (1, 1)
            _paint_plane(plane, box.top, box.left, rows, columns, scale, peak, levels, index, where)

    def finish(self) -> Picture:
        """The repaired picture, or the original itself when nothing was painted."""
        return replace(self._original, planes=tuple(self._planes)) if self._planes else self._original


@kernel
def _read(
    first: np.ndarray,
    second: np.ndarray,
    third: np.ndarray,
    planes: int,
    top: int,
    left: int,
    down: int,
    across: int,
    table: np.ndarray,
    levels: np.ndarray,
) -> None:
    """`down` and `across` shift a pixel's place to its chroma's."""
    height, width = first.shape
    for y in range(levels.shape[0]):
        row = min(max(top + y, 0), height - 1)
        luma, blue, red, line = first[row], second[row >> down], third[row >> down], levels[y]
        for x in range(levels.shape[1]):
            column = min(max(left + x, 0), width - 1)
            line[x, 0] = table[luma[np.uint64(column)]]
            if planes > 1:
                line[x, 1], line[x, 2] = (
                    table[blue[np.uint64(column >> across)]],
                    table[red[np.uint64(column >> across)]],
                )


@kernel
def _paint_plane(
    plane: np.ndarray,
    top: int,
    left: int,
    rows: int,
    columns: int,
    scale: int,
    peak: int,
    levels: np.ndarray,
    index: int,
    where: np.ndarray,
) -> None:
    height, width = where.shape
    if rows == columns == 1:
        for y in range(height):
            for x in range(width):
                if where[y, x]:
                    plane[top + y, left + x] = min(max(np.rint(levels[y, x, index] * scale), 0), peak)
        return
    for row in range(top // rows, (top + height - 1) // rows + 1):
        for column in range(left // columns, (left + width - 1) // columns + 1):
            total, count = 0.0, 0
            for y in range(max(row * rows - top, 0), min((row + 1) * rows - top, height)):
                for x in range(max(column * columns - left, 0), min((column + 1) * columns - left, width)):
                    if where[np.uint64(y), np.uint64(x)]:
                        total, count = total + levels[np.uint64(y), np.uint64(x), index], count + 1
            if count:
                plane[row, column] = min(max(np.rint(total / count * scale), 0), peak)
