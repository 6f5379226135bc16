"""The bytes of a ledger's binary files. Bytes that are not valid raise `ValueError` or `zlib.error`."""

from __future__ import annotations

import zlib

import numpy as np

from reelmend_stages.review.ledger.cells import Grid
from reelmend_stages.review.ledger.repairs import ROW, FrameRepairs
from reelmend_stages.review.ledger.suspects import Suspects, pack_masks, unpack_masks

INDEX_FILE, TABLE_FILE, SAMPLES_FILE, SUSPECTS_FILE = "frames.bin", "repairs.bin", "samples.bin", "suspects.bin"

FIRST_ENTRY = np.dtype([("bytes", "<u4"), ("repairs", "<u4"), ("cut", "u1"), ("input", "V16"), ("output", "V16")])
"""A frame in the index of version 1."""
ENTRY = np.dtype(
    [
        *FIRST_ENTRY.descr,
        ("invented", "<u4"),  # pixels
        ("suspect_bytes", "<u4"),
        ("suspects", "u1"),
        ("suspect_worth", "<f4"),  # of the one most worth a look
        ("difference", "u1"),  # levels
        ("difference_x", "<u2"),
        ("difference_y", "<u2"),
    ]
)
"""A frame in the index."""
_MOST_LAYERS = 4
_ONE, _QUIET_NAN = 0x3C00, 0x7E00  # half floats


def pack_rows(rows: np.ndarray) -> bytes:
    return _deflate(_byte_columns(rows), zlib.Z_DEFAULT_STRATEGY)


def unpack_rows(data: bytes, count: int, grid: Grid) -> np.ndarray:
    rows = _from_byte_columns(_inflate(data, count * ROW.itemsize), ROW)
    _check_rows(rows, count, grid)
    return rows


def pack_suspects(suspects: Suspects) -> bytes:
    """The kinds' names, the rows and a bitmap of each box. It owes nothing to other frames, so it can be copied."""
    if not len(suspects.rows):
        return b""
    names = "\n".join(suspects.kinds).encode() + b"\0"
    return zlib.compress(names + b"".join(map(bytes, _byte_columns(suspects.rows))) + pack_masks(suspects))


def unpack_suspects(data: bytes, count: int, grid: Grid) -> Suspects:
    most = count * (ROW.itemsize + grid.shape[0] * grid.shape[1] // 8 + 256)  # with a name of up to 255 bytes
    names, _, rest = _inflate(data, most).tobytes().partition(b"\0")
    kinds, size = names.decode().split("\n"), count * ROW.itemsize
    rows = _from_byte_columns(np.frombuffer(rest[:size], np.uint8), ROW)
    _check_rows(rows, count, grid)
    if rows["kind"].max() >= len(kinds):
        raise ValueError("a kind has no name")
    return Suspects(rows, kinds, unpack_masks(rest[size:], rows))


def pack_samples(repairs: FrameRepairs) -> bytes:
    """The number of layers, a bitmap of each repair's box, each layer's samples as differences, and any exceptions."""
    if not len(repairs):
        return b""
    starts, tops, lefts, widths = _bitmaps(repairs.grid, repairs.rows)
    ys, xs = np.divmod(repairs.cells, repairs.grid.size[1])
    bits = np.zeros(starts[-1], bool)
    bits[(starts[:-1] - tops * widths - lefts)[repairs.owners] + ys * widths[repairs.owners] + xs] = True
    parts = [np.append(np.uint8(len(repairs.samples)), np.packbits(bits))]
    for samples in repairs.samples:
        parts.extend(_byte_columns(_differences(samples.ravel())))
    if repairs.exceptions is not None:
        parts.append(np.packbits(repairs.exceptions))
    return _deflate(parts, zlib.Z_RLE)


def unpack_samples(
    data: bytes, grid: Grid, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], np.ndarray | None]:
    """The cells, their owners, their samples and their exceptions."""
    if not len(rows):
        return np.zeros(0, np.int64), np.zeros(0, np.int64), [], None
    starts, tops, lefts, widths = _bitmaps(grid, rows)
    dtype, place = np.dtype(f"<u{grid.format.dtype.itemsize}"), 1 + -(-int(starts[-1]) // 8)
    most_cells = grid.size[0] * grid.size[1]
    raw = _inflate(data, place + most_cells * (_MOST_LAYERS * grid.cell[0] * grid.cell[1] * dtype.itemsize + 1))
    planes = len(grid.format.plane_shapes(*grid.shape))
    if len(raw) < place or raw[0] not in (planes, planes + 1) or np.bitwise_count(raw[1:place]).sum() > most_cells:
        raise ValueError("the bitmaps do not fit the picture")
    used = np.flatnonzero(raw[1:place])  # most bytes of a long, slanting repair's box are empty
    byte, bit = np.nonzero(np.unpackbits(raw[1:place][used]).reshape(-1, 8))
    marked = used[byte] * 8 + bit
    owners = np.searchsorted(starts, marked, "right") - 1
    if not np.array_equal(np.unique(owners), np.arange(len(rows))):
        raise ValueError("the bitmaps do not fit the repairs")
    ys, xs = np.divmod(marked - starts[owners], widths[owners])
    cells, samples = (ys + tops[owners]) * grid.size[1] + xs + lefts[owners], []
    for layer in range(raw[0]):
        down, across = grid.samples_a_cell(layer)
        size = len(cells) * down * across * dtype.itemsize
        samples.append(_sums(_from_byte_columns(raw[place : place + size], dtype)).reshape(len(cells), down * across))
        place += size
    if len(raw) - place not in (0, -(-len(cells) // 8)):
        raise ValueError("there are bytes left over")
    return cells, owners, samples, np.unpackbits(raw[place:], count=len(cells)).view(bool) if len(raw) > place else None


def _check_rows(rows: np.ndarray, count: int, grid: Grid) -> None:
    top, left, height, width = (rows[name].astype(np.int32) for name in ("top", "left", "height", "width"))
    fits = (height > 0) & (width > 0) & (top + height <= grid.shape[0]) & (left + width <= grid.shape[1])
    sure = rows["confidence"].view("<u2")  # as bits, since arithmetic on a signalling NaN would warn
    fits &= (sure <= _ONE) | (sure & _QUIET_NAN == _QUIET_NAN)
    if len(rows) != count or not fits.all():
        raise ValueError("the rows do not fit the film")


def _inflate(data: bytes, most: int) -> np.ndarray:
    """One whole zlib stream of at most `most` bytes, so that a few bad bytes cannot ask for all the memory."""
    stream = zlib.decompressobj()
    raw = stream.decompress(data, most + 1)
    if len(raw) > most or not stream.eof:
        raise ValueError("the stream has the wrong length")
    return np.frombuffer(raw, np.uint8)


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
