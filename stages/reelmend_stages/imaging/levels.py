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
    levels = read_boxes(picture, np.array([box], np.int64), channels, box.shape[0] * box.shape[1])
    return levels.reshape(*box.shape, levels.shape[1])


def read_boxes(picture: Picture, boxes: np.ndarray, channels: int, pixels: int) -> np.ndarray:
    """As `read_levels`, for (count, 4) boxes of so many `pixels` in all: (pixels, channels), box after box."""
    pixel_format, planes = picture.format, picture.planes
    levels = (np.zeros if channels > len(planes) else np.empty)((pixels, channels or len(planes)), np.float32)
    if pixel_format.is_float:
        samples = [[_extended(plane, Box(*box)).ravel() for box in boxes.tolist()] for plane in planes]
        levels[:, : len(planes)] = pixel_format.to_levels(np.column_stack([np.concatenate(own) for own in samples]))
    else:
        down, across = pixel_format.subsampling
        table, second = _level_table(pixel_format), planes[len(planes) // 2]
        _read(planes[0], second, planes[-1], len(planes), down // 2, across // 2, table, boxes, levels)
    return levels


def _extended(plane: np.ndarray, box: Box) -> np.ndarray:
    if box == box.grown(0, plane.shape):
        return plane[box.slices]
    rows, columns = np.arange(box.top, box.bottom), np.arange(box.left, box.right)
    return plane[np.ix_(rows.clip(0, plane.shape[0] - 1), columns.clip(0, plane.shape[1] - 1))]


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
    touched = np.asarray(np.logical_or.reduce(bands, axis=1))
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
        if levels.shape != (*box.shape, len(self._original.planes)) or where.shape != box.shape:
            raise ValueError(f"levels of {levels.shape} and a mask of {where.shape} do not fit {box}")
        flat = np.ascontiguousarray(levels, np.float32).reshape(where.size, levels.shape[2])
        self.paint_boxes(np.array([box], np.int64), flat, np.array(where, bool, order="C").ravel())

    def paint_boxes(self, boxes: np.ndarray, levels: np.ndarray, where: np.ndarray) -> None:
        """As `paint`, with `levels` and `where` laid out as `read_boxes` does it."""
        self._planes = self._planes or [plane.copy() for plane in self._original.planes]
        pixel_format, start = self._original.format, 0
        if not pixel_format.is_curved:
            for index, plane in enumerate(self._planes):
                cell = pixel_format.subsampling if index else (1, 1)
                _paint(plane, *cell, level_size(pixel_format), pixel_format.peak, boxes, levels, index, where)
            return
        for box in map(Box._make, boxes.tolist()):
            part = slice(start, start := start + box.shape[0] * box.shape[1])
            samples = pixel_format.from_levels(levels[part][where[part]])
            for index, plane in enumerate(self._planes):
                plane[box.slices][where[part].reshape(box.shape)] = tamed(
                    samples[:, index], self._original.planes[index]
                )

    def finish(self) -> Picture:
        """The repaired picture, or the original itself when nothing was painted."""
        return replace(self._original, planes=tuple(self._planes)) if self._planes else self._original


@kernel
def _read(
    first: np.ndarray,
    second: np.ndarray,
    third: np.ndarray,
    planes: int,
    down: int,
    across: int,
    table: np.ndarray,
    boxes: np.ndarray,
    levels: np.ndarray,
) -> None:
    """`down` and `across` shift a pixel's place to its chroma's."""
    (height, width), at = first.shape, np.uint64(0)
    for index in range(len(boxes)):
        for y in range(boxes[index, 0], boxes[index, 2]):
            row = np.uint64(min(max(y, 0), height - 1))
            chroma_row = row >> np.uint64(down)
            for x in range(boxes[index, 1], boxes[index, 3]):
                column = np.uint64(min(max(x, 0), width - 1))
                levels[at, 0] = table[first[row, column]]
                if planes > 1:
                    column >>= np.uint64(across)
                    levels[at, 1], levels[at, 2] = table[second[chroma_row, column]], table[third[chroma_row, column]]
                at += np.uint64(1)


@kernel
def _paint(
    plane: np.ndarray,
    rows: int,
    columns: int,
    scale: int,
    peak: int,
    boxes: np.ndarray,
    levels: np.ndarray,
    channel: int,
    where: np.ndarray,
) -> None:
    """A sample covers so many `rows` and `columns`: 1, 2 or 4."""
    start = 0
    for index in range(len(boxes)):
        top, left, bottom, right = boxes[index, 0], boxes[index, 1], boxes[index, 2], boxes[index, 3]
        for y in range(top, bottom):
            done = -1
            for x in range(left, right):
                at = start + (y - top) * (right - left) + x - left
                if not where[np.uint64(at)] or x <= done:
                    continue
                total, count = levels[np.uint64(at), channel], 1
                if rows * columns > 1:
                    total, count, done = np.float32(0), 0, x | (columns - 1)
                    for v in range(max(y & -rows, top), min((y | (rows - 1)) + 1, bottom)):
                        for u in range(max(x & -columns, left), min(done + 1, right)):
                            beside = np.uint64(at + (v - y) * (right - left) + u - x)
                            if where[beside]:
                                total, count = total + levels[beside, channel], count + 1
                    total /= np.float32(count)
                sample = min(max(np.rint(total * np.float32(scale)), np.float32(0)), np.float32(peak))
                plane[np.uint64(y >> (rows >> 1)), np.uint64(x >> (columns >> 1))] = sample
        start += (bottom - top) * (right - left)
