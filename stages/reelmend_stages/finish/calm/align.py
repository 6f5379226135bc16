"""Move a neighbouring exposure onto a frame, with one vector for each tile.

A cubic filter keeps the fine detail that a linear one would average away, and within a tile its weights are constant,
so it is also quicker than OpenCV's linear remap.
"""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel

TILE_ROWS, TILE_COLUMNS = 16, 32
_RIM = 3  # samples that four taps add


def tile_grid(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // TILE_ROWS), -(-shape[1] // TILE_COLUMNS)


def align(plane: np.ndarray, vectors: np.ndarray, top: int, left: int, shape: tuple[int, ...]) -> np.ndarray:
    """The box of `shape` at `top` and `left`, as float32. `vectors` is (*tile_grid, 2): x and y, in samples."""
    result = np.empty(shape, np.float32)
    _align_tiles(plane, np.array(vectors, np.float32, order="C"), top, left, result)
    return result


@inline
def _catmull_rom(t: float) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    return (
        np.float32(((2 - t) * t - 1) * t / 2),
        np.float32(((3 * t - 5) * t * t + 2) / 2),
        np.float32(((4 - 3 * t) * t + 1) * t / 2),
        np.float32((t - 1) * t * t / 2),
    )


@kernel
def _align_tiles(plane: np.ndarray, vectors: np.ndarray, top: int, left: int, result: np.ndarray) -> None:
    height, width = plane.shape
    samples, out = plane.reshape(-1), result.reshape(-1)
    stride = TILE_COLUMNS + _RIM
    patch = np.zeros((TILE_ROWS + _RIM) * stride + _RIM, np.float32)
    rows, tile = np.zeros((TILE_ROWS + _RIM) * stride, np.float32), np.zeros(TILE_ROWS * stride, np.float32)
    for row, column in np.ndindex(vectors.shape[0], vectors.shape[1]):
        y0, x0 = row * TILE_ROWS, column * TILE_COLUMNS
        across, down = vectors[row, column, 0], vectors[row, column, 1]
        first_x, first_y = left + x0 + int(np.floor(across)) - 1, top + y0 + int(np.floor(down)) - 1
        for y in range(TILE_ROWS + _RIM):
            line, to = min(max(first_y + y, 0), height - 1) * width, np.uint64(y * stride)
            if 0 <= first_x <= width - stride:
                start = np.uint64(line + first_x)
                for x in range(np.uint64(stride)):
                    patch[to + x] = samples[start + x]
            else:
                for x in range(stride):
                    patch[y * stride + x] = samples[line + min(max(first_x + x, 0), width - 1)]
        # The tile's rows lie end to end, so each pass is one long loop.
        a, b, c, d = _catmull_rom(across - np.floor(across))
        for n in range(len(rows)):
            rows[n] = a * patch[n] + b * patch[n + 1] + c * patch[n + 2] + d * patch[n + 3]
        a, b, c, d = _catmull_rom(down - np.floor(down))
        for n in range(len(tile)):
            tile[n] = a * rows[n] + b * rows[n + stride] + c * rows[n + 2 * stride] + d * rows[n + 3 * stride]
        for y in range(min(TILE_ROWS, result.shape[0] - y0)):
            start, to = np.uint64(y * stride), np.uint64((y0 + y) * result.shape[1] + x0)
            for x in range(np.uint64(min(TILE_COLUMNS, result.shape[1] - x0))):
                out[to + x] = tile[start + x]
