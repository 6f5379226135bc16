"""Convolution over scattered square tiles, so that a network's cost follows the suspects and not the picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from reelmend_stages.compiled import inline, kernel
from reelmend_stages.vectors import VectorCode

LANES = 16
"""Output channels computed at once. Every layer has a multiple of this."""
_PIXELS = 4  # computed at once; with the lanes they fill half of AVX2's registers


def pack_weights(weights: np.ndarray) -> np.ndarray:
    """From (rows, columns, inputs, outputs) to the (groups, rows, columns * inputs, LANES) that `convolve` takes."""
    size, _, _, outputs = weights.shape
    padded = np.pad(weights.astype(np.float32), ((0, 0), (0, 0), (0, 0), (0, -outputs % LANES)))
    return np.ascontiguousarray(padded.reshape(size, -1, padded.shape[3] // LANES, LANES).transpose(2, 0, 1, 3))


@kernel
def convolve(tiles: np.ndarray, around: np.ndarray, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """Convolve (count, side, side, channels) float32 tiles into `out`, whose side sets the stride.

    `around` is (count, 3, 3): the index of each tile's neighbours, or -1 where there is none and zeros are read.
    """
    count, side, _, channels = tiles.shape
    groups, size, _, _ = weights.shape
    out_side, pad = out.shape[1], (size - 1) // 2
    line = (side + 2 * pad) * channels
    padded = np.empty((side + 2 * pad) * line, np.float32)
    corners = np.empty(out_side * out_side, np.int64)
    for pixel in range(len(corners)):
        corners[pixel] = (pixel // out_side * line + pixel % out_side * channels) * (side // out_side)
    flat_tiles, flat_out = tiles.reshape(count, -1), out.reshape(count, len(corners), -1)
    for tile in range(count):
        if pad:
            _gather(flat_tiles, around[tile], side, channels, padded)
        source = padded if pad else flat_tiles[tile]
        for group in range(groups):
            for pixel in range(0, len(corners), _PIXELS):
                _multiply_add(source, corners, line, weights, bias, flat_out, tile, group, pixel)


@inline
def _gather(tiles: np.ndarray, around: np.ndarray, side: int, channels: int, padded: np.ndarray) -> None:
    """Copy a tile with a rim of one pixel from its neighbours."""
    at = 0
    for y in range(-1, side + 1):
        for column in range(3):
            tile = around[(y + side) // side, column]
            start = (y % side * side + (side - 1 if column == 0 else 0)) * channels
            length = channels * (side if column == 1 else 1)
            for index in range(length):
                padded[np.uint64(at + index)] = tiles[tile, np.uint64(start + index)] if tile >= 0 else 0
            at += length


@intrinsic
def _multiply_add(
    typing: Any,
    source: Any,
    corners: Any,
    line: Any,
    weights: Any,
    bias: Any,
    out: Any,
    tile: Any,
    group: Any,
    pixel: Any,
) -> Any:
    """Compute one group of channels for `_PIXELS` pixels from `pixel` on, with the sums held in vector registers."""
    vector = ir.VectorType(ir.FloatType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        _, _, line, _, _, _, tile, group, pixel = values
        index = line.type
        channel = builder.mul(group, index(LANES))
        pixels = [builder.add(pixel, index(step)) for step in range(_PIXELS)]
        starts = [builder.load(code.address(1, each)) for each in pixels]
        sums = [cgutils.alloca_once_value(builder, code.load(vector, code.address(4, channel))) for _ in pixels]
        _, rows, taps, _ = code.shape(3)
        with cgutils.for_range(builder, rows) as row:
            inputs = [code.address(0, builder.add(start, builder.mul(row.index, line))) for start in starts]
            with cgutils.for_range(builder, taps) as tap:
                weight = code.load(vector, code.address(3, group, row.index, tap.index, index(0)))
                for first, total in zip(inputs, sums, strict=True):
                    value = code.spread(vector, builder.load(builder.gep(first, [tap.index])))
                    builder.store(code.call("fmuladd", value, weight, builder.load(total)), total)
        for each, total in zip(pixels, sums, strict=True):
            code.store(builder.load(total), code.address(5, tile, each, channel))
        return context.get_dummy_value()

    return types.void(source, corners, types.int64, weights, bias, out, types.int64, types.int64, types.int64), generate
