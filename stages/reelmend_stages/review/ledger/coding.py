"""The bytes of a ledger's three binary files."""

from __future__ import annotations

import zlib

import numpy as np

from reelmend_stages.review.ledger.cells import Grid
from reelmend_stages.review.ledger.repairs import ROW, FrameRepairs

INDEX_FILE, TABLE_FILE, SAMPLES_FILE = "frames.bin", "repairs.bin", "samples.bin"

ENTRY = np.dtype([("bytes", "<u4"), ("repairs", "<u4"), ("cut", "u1"), ("input", "V16"), ("output", "V16")])
"""A frame in the index."""


def pack_rows(rows: np.ndarray) -> bytes:
    return _deflate(_byte_columns(rows), zlib.Z_DEFAULT_STRATEGY)


def unpack_rows(data: bytes) -> np.ndarray:
    return _from_byte_columns(np.frombuffer(zlib.decompress(data), np.uint8), ROW)


def pack_samples(repairs: FrameRepairs) -> bytes:
    """The number of layers, a bitmap of each repair's box, and each layer's samples as differences."""
    if not len(repairs):
        return b""
    starts, tops, lefts, widths = _bitmaps(repairs.grid, repairs.rows)
    ys, xs = np.divmod(repairs.cells, repairs.grid.size[1])
    bits = np.zeros(starts[-1], bool)
    bits[(starts[:-1] - tops * widths - lefts)[repairs.owners] + ys * widths[repairs.owners] + xs] = True
    parts = [np.append(np.uint8(len(repairs.samples)), np.packbits(bits))]
    for samples in repairs.samples:
        parts.extend(_byte_columns(_differences(samples.ravel())))
    return _deflate(parts, zlib.Z_RLE)


def unpack_samples(data: bytes, grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The cells, their owners and their samples."""
    if not len(rows):
        return np.zeros(0, np.int64), np.zeros(0, np.int64), []
    starts, tops, lefts, widths = _bitmaps(grid, rows)
    raw, place = np.frombuffer(zlib.decompress(data), np.uint8), 1 + -(-starts[-1] // 8)
    marked = np.flatnonzero(np.unpackbits(raw[1:place]))
    owners = np.searchsorted(starts, marked, "right") - 1
    ys, xs = np.divmod(marked - starts[owners], widths[owners])
    cells = (ys + tops[owners]) * grid.size[1] + xs + lefts[owners]
    dtype, samples = np.dtype(f"<u{grid.format.dtype.itemsize}"), []
    for layer in range(raw[0]):
        down, across = grid.samples_a_cell(layer)
        size = len(cells) * down * across * dtype.itemsize
        samples.append(_sums(_from_byte_columns(raw[place : place + size], dtype)).reshape(len(cells), down * across))
        place += size
    return cells, owners, samples


def _bitmaps(grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The bit at which each repair's bitmap starts, then the end; and each one's top, left and width, in cells."""
    down, across = grid.cell
    top, left, height, width = (rows[name].astype(np.int64) for name in ("top", "left", "height", "width"))
    widths = -(-width // across)
    return np.append(0, np.cumsum(-(-height // down) * widths)), top // down, left // across, widths


def _differences(values: np.ndarray) -> np.ndarray:
    """Each value less the one before, with the sign in the lowest bit, so that small steps have high bytes of zero."""
    steps = values.copy()
    steps[1:] -= values[:-1]
    steps = steps.view(f"i{values.itemsize}")
    return ((steps << 1) ^ (steps >> (8 * values.itemsize - 1))).view(values.dtype)


def _sums(coded: np.ndarray) -> np.ndarray:
    return np.cumsum((coded >> 1) ^ -(coded & 1), dtype=coded.dtype)


def _byte_columns(values: np.ndarray) -> list[np.ndarray]:
    """Every value's first byte, then every second byte, and so on: like bytes compress best together."""
    return list(np.ascontiguousarray(values.view(np.uint8).reshape(len(values), values.itemsize).T))


def _from_byte_columns(raw: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return np.ascontiguousarray(raw.reshape(dtype.itemsize, -1).T).view(dtype).ravel()


def _deflate(parts: list[np.ndarray], strategy: int) -> bytes:
    """One zlib stream, in which each part has codes of its own."""
    stream = zlib.compressobj(strategy=strategy)
    return b"".join([*(stream.compress(part.data) + stream.flush(zlib.Z_BLOCK) for part in parts), stream.flush()])
