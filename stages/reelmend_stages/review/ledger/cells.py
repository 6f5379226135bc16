"""Cells: the smallest patches of a picture that share no sample. In 4:2:0, 2x2 pixels with their chroma."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reelmend import Picture, PixelFormat


@dataclass(frozen=True)
class Grid:
    """A picture's cells, numbered row by row. Those at the right and the bottom may overhang it."""

    shape: tuple[int, int]
    """The picture's rows and columns."""
    format: PixelFormat
    interlaced: bool = False

    @cached_property
    def cell(self) -> tuple[int, int]:
        """Pixels down and across. An interlaced cell has the rows of both fields."""
        rows, columns = self.format.subsampling
        return rows * (2 if self.interlaced else 1), columns

    @cached_property
    def size(self) -> tuple[int, int]:
        """Cells down and across."""
        return -(-self.shape[0] // self.cell[0]), -(-self.shape[1] // self.cell[1])

    def samples_a_cell(self, layer: int) -> tuple[int, int]:
        rows, columns = self.format.subsampling if self._is_chroma(layer) else (1, 1)
        return self.cell[0] // rows, self.cell[1] // columns

    def layer_shape(self, layer: int) -> tuple[int, int]:
        return self.format.plane_shapes(*self.shape)[layer] if self._is_chroma(layer) else self.shape

    def places(self, cells: np.ndarray, layer: int) -> np.ndarray:
        """A row for each cell, of its samples' flat indices in a layer. An overhang repeats the edge."""
        (down, across), (height, width) = self.samples_a_cell(layer), self.layer_shape(layer)
        if down == across == 1:
            return cells[:, None]
        rows, columns = np.divmod(cells, self.size[1])
        ys = [np.minimum(rows * down + y, height - 1) * width for y in range(down)]
        xs = [np.minimum(columns * across + x, width - 1) for x in range(across)]
        return np.stack([y + x for y in ys for x in xs], axis=1)

    def _is_chroma(self, layer: int) -> bool:
        return self.format.family == "yuv" and layer in (1, 2)


def layers(picture: Picture, *, alpha: bool) -> list[np.ndarray]:
    """The planes, and alpha if asked, as unsigned integers: so floats are compared and kept bit for bit."""
    planes = list(picture.planes)
    if alpha:
        planes.append(np.full_like(planes[0], picture.format.peak) if picture.alpha is None else picture.alpha)
    return [plane.view(f"u{plane.itemsize}") for plane in planes]
