"""Parts of a picture of any format as float32 levels, and back.

A level is one step of an 8-bit sample, so one threshold and one compiled kernel serve every depth. float32 holds
16 bits exactly.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.boxes import Box


def level_size(pixel_format: PixelFormat) -> int:
    """Sample values to one level."""
    return 1 << (pixel_format.depth - 8)


def read_levels(picture: Picture, box: Box) -> np.ndarray:
    """The box as (rows, columns, planes) float32, with subsampled chroma repeated to full size."""
    levels = np.empty((*box.shape, len(picture.planes)), np.float32)
    rows, columns = picture.format.subsampling
    for index, plane in enumerate(picture.planes):
        if index == 0 or rows == columns == 1:
            levels[..., index] = plane[box.slices]
        else:
            cells = plane[_chroma_slices(box, rows, columns)].repeat(rows, 0).repeat(columns, 1)
            levels[..., index] = cells[box.top % rows :, box.left % columns :][: box.shape[0], : box.shape[1]]
    if picture.format.depth > 8:
        levels /= level_size(picture.format)
    return levels


def whole_cells(mask: np.ndarray, cell: tuple[int, int]) -> np.ndarray:
    """Grow a mask, whose corner is on a cell's, to whole chroma samples: those it touches are damaged too."""
    if cell == (1, 1):
        return mask
    touched = _cell_sums(mask, *cell) > 0
    return touched.repeat(cell[0], 0).repeat(cell[1], 1)[: mask.shape[0], : mask.shape[1]]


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
        rows, columns = self._original.format.subsampling
        for index, plane in enumerate(self._planes):
            if index == 0 or rows == columns == 1:
                plane[box.slices][where] = self._samples(levels[..., index][where])
                continue
            corner = box.top % rows, box.left % columns
            counts = _cell_sums(where, rows, columns, corner)
            sums = _cell_sums(np.where(where, levels[..., index], 0), rows, columns, corner)
            touched = counts > 0
            plane[_chroma_slices(box, rows, columns)][touched] = self._samples(sums[touched] / counts[touched])

    def finish(self) -> Picture:
        """The repaired picture, or the original itself when nothing was painted."""
        return replace(self._original, planes=tuple(self._planes)) if self._planes else self._original

    def _samples(self, levels: np.ndarray) -> np.ndarray:
        pixel_format = self._original.format
        return np.rint(levels * level_size(pixel_format)).clip(0, pixel_format.peak)


def _chroma_slices(box: Box, rows: int, columns: int) -> tuple[slice, slice]:
    return slice(box.top // rows, -(-box.bottom // rows)), slice(box.left // columns, -(-box.right // columns))


def _cell_sums(values: np.ndarray, rows: int, columns: int, corner: tuple[int, int] = (0, 0)) -> np.ndarray:
    """Sum over chroma cells, for values that start at `corner` within the first cell."""
    bottom, right = corner[0] + values.shape[0], corner[1] + values.shape[1]
    padded = np.zeros((bottom + -bottom % rows, right + -right % columns), np.float32)
    padded[corner[0] : bottom, corner[1] : right] = values
    sums = np.zeros((padded.shape[0] // rows, padded.shape[1] // columns), np.float32)
    for row, column in np.ndindex(rows, columns):
        sums += padded[row::rows, column::columns]
    return sums
