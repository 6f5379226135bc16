"""Convolution over scattered square tiles, so that a network's cost follows the suspects and not the picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from reelmend_stages.compiled import inline, kernel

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
        line, tile, group, pixel = values[2], *values[6:]
        zero = line.type(0)

        def array(argument: int) -> Any:
            return context.make_array(signature.args[argument])(context, builder, values[argument])

        def address(argument: int, *indices: Any) -> Any:
            return cgutils.get_item_pointer(context, builder, signature.args[argument], array(argument), indices)

        def lanes(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, zero)
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), "llvm.fmuladd.v16f32"
        )
        channel = builder.mul(group, line.type(LANES))
        pixels = [builder.add(pixel, line.type(step)) for step in range(_PIXELS)]
        starts = [builder.load(address(1, index)) for index in pixels]
        sums = [cgutils.alloca_once_value(builder, builder.load(lanes(address(4, channel)), align=4)) for _ in pixels]
        _, rows, taps, _ = cgutils.unpack_tuple(builder, array(3).shape)
        with cgutils.for_range(builder, rows) as row:
            inputs = [address(0, builder.add(start, builder.mul(row.index, line))) for start in starts]
            row_weights = lanes(address(3, group, row.index, zero, zero))
            with cgutils.for_range(builder, taps) as tap:
                weight = builder.load(builder.gep(row_weights, [tap.index]), align=4)
                for first, total in zip(inputs, sums, strict=True):
                    value = spread(builder.load(builder.gep(first, [tap.index])))
                    builder.store(builder.call(fused, [value, weight, builder.load(total)]), total)
        for index, total in zip(pixels, sums, strict=True):
            builder.store(builder.load(total), lanes(address(5, tile, index, channel)), align=4)
        return context.get_dummy_value()

    return types.void(source, corners, types.int64, weights, bias, out, types.int64, types.int64, types.int64), generate
