"""Convolution over scattered square tiles, so that a network's cost follows the suspects and not the picture.

It is in 16-bit fixed point, which is about twice as fast as float32, and exact.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.kernels.vectors import VectorCode

LANES = 16
"""Output channels computed at once. Every layer has a multiple of this."""
UNIT = 256
"""Stands for 1 in a tile. The network's values stay under 50, and 127 fits."""
NO_FLOOR = -(1 << 15)
_WEIGHT_BITS = 12  # after the point, so that a weight of 8 fits
_PIXELS = 4  # computed at once; with the lanes they fill half of AVX2's registers


def pack_layer(weights: np.ndarray, bias: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From float (rows, columns, inputs, outputs) weights, with an even number of inputs, to what `convolve` takes."""
    size, spare = len(weights), -len(bias) % LANES
    whole = np.rint(np.pad(weights.astype(np.float64), ((0, 0), (0, 0), (0, 0), (0, spare))) * (1 << _WEIGHT_BITS))
    if np.abs(whole).max() >= 1 << 15:
        raise ValueError(f"a weight of {np.abs(weights).max()} is too large for 16 bits")
    pairs = whole.reshape(size, -1, 2, whole.shape[3] // LANES, LANES).transpose(3, 0, 1, 4, 2)
    rounding = (np.pad(bias.astype(np.float64), (0, spare)) * UNIT + 0.5) * (1 << _WEIGHT_BITS)
    return np.ascontiguousarray(pairs, np.int16).reshape(*pairs.shape[:3], -1), np.rint(rounding).astype(np.int32)


@kernel
def convolve(
    tiles: np.ndarray, around: np.ndarray, weights: np.ndarray, bias: np.ndarray, floor: int, out: np.ndarray
) -> None:
    """Convolve (count, side, side, channels) int16 tiles into `out`, whose side sets the stride, to at least `floor`.

    `around` is (count, 3, 3): the index of each tile's neighbours, or -1 where there is none and zeros are read.
    Weights that reach them need a multiple of four channels.
    """
    count, side, _, channels = tiles.shape
    groups, size, _, _ = weights.shape
    out_side, pad = out.shape[1], (size - 1) // 2
    line = (side + 2 * pad) * channels
    padded = np.empty((side + 2 * pad) * line, np.int16)
    corners = np.empty(out_side * out_side, np.int64)
    for pixel in range(len(corners)):
        corners[pixel] = (pixel // out_side * line + pixel % out_side * channels) * (side // out_side)
    flat_tiles, flat_out = tiles.reshape(count, -1), out.reshape(count, len(corners), -1)
    words, padded_words = flat_tiles.view(np.int64), padded.view(np.int64)
    for tile in range(count):
        if pad:
            _gather(words, around[tile], side, channels // 4, padded_words)
        source = padded if pad else flat_tiles[tile]
        for group in range(groups):
            for pixel in range(0, len(corners), _PIXELS):
                _multiply_add(source, corners, line, weights, bias, floor, flat_out, tile, group, pixel)


@inline
def _gather(tiles: np.ndarray, around: np.ndarray, side: int, words: int, padded: np.ndarray) -> None:
    """Copy a tile, of so many words a pixel, with a rim of one pixel from its neighbours."""
    at = 0
    for y in range(-1, side + 1):
        row, inside = (0, side - 1) if y < 0 else (1, y) if y < side else (2, 0)
        for column in range(3):
            tile = around[row, column]
            start = (inside * side + (side - 1 if column == 0 else 0)) * words
            length = words * (side if column == 1 else 1)
            for index in range(length):
                padded[np.uint64(at + index)] = tiles[np.uint64(tile), np.uint64(start + index)] if tile >= 0 else 0
            at += length


@intrinsic
def _multiply_add(
    typing: Any,
    source: Any,
    corners: Any,
    line: Any,
    weights: Any,
    bias: Any,
    floor: Any,
    out: Any,
    tile: Any,
    group: Any,
    pixel: Any,
) -> Any:
    """Compute one group of channels for `_PIXELS` pixels from `pixel` on, with the sums held in vector registers."""
    short, long = ir.IntType(16), ir.IntType(32)
    vector, pairs, wide_pairs = (
        ir.VectorType(*kind) for kind in ((long, LANES), (short, 2 * LANES), (long, 2 * LANES))
    )

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        _, _, line, _, _, floor, _, tile, group, pixel = values
        index = line.type
        channel = builder.mul(group, index(LANES))
        pixels = [builder.add(pixel, index(step)) for step in range(_PIXELS)]
        starts = [builder.load(code.address(1, each)) for each in pixels]
        sums = [cgutils.alloca_once_value(builder, code.load(vector, code.address(4, channel))) for _ in pixels]
        _, rows, taps, _ = code.shape(3)
        with cgutils.for_range(builder, rows) as row:
            inputs = [code.address(0, builder.add(start, builder.mul(row.index, line))) for start in starts]
            with cgutils.for_range(builder, taps) as tap:
                weight = builder.sext(
                    code.load(pairs, code.address(3, group, row.index, tap.index, index(0))), wide_pairs
                )
                for first, total in zip(inputs, sums, strict=True):
                    two = code.spread(vector, code.load(long, builder.gep(first, [builder.shl(tap.index, index(1))])))
                    products = builder.mul(builder.sext(builder.bitcast(two, pairs), wide_pairs), weight)
                    halves = (code.pick(products, range(start, 2 * LANES, 2)) for start in (0, 1))
                    builder.store(builder.add(builder.load(total), builder.add(*halves)), total)
        least, most = code.spread(vector, builder.trunc(floor, long)), vector([~NO_FLOOR] * LANES)
        for each, total in zip(pixels, sums, strict=True):
            value = builder.ashr(builder.load(total), vector([_WEIGHT_BITS] * LANES))
            value = builder.trunc(code.call("smin", code.call("smax", value, least), most), ir.VectorType(short, LANES))
            code.store(value, code.address(6, tile, each, channel))
        return context.get_dummy_value()

    whole = types.int64
    return types.void(source, corners, whole, weights, bias, whole, out, whole, whole, whole), generate
