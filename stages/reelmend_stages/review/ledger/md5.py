"""Eight MD5 sums (RFC 1321) at once, one in each lane of a vector.

Each step of MD5 waits for the one before, so a core that hashes one stream is mostly idle. A ledger hashes every frame
twice, and with `hashlib` that alone would add a twentieth to a job.
"""

from __future__ import annotations

import hashlib
import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from reelmend_stages.kernels.compiled import kernel

LANES = 8
Stream = Sequence[np.ndarray]
"""Contiguous arrays, whose bytes follow one another."""

_FEWEST_LANES = 3  # with fewer, hashlib is as quick
_BLOCK_BYTES, _BLOCK_WORDS = 64, 16
_START = (0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476)
_TURNS = ((7, 12, 17, 22), (5, 9, 14, 20), (4, 11, 16, 23), (6, 10, 15, 21))
_WORD_ORDERS = ((1, 0), (5, 1), (3, 5), (7, 0))  # each round's stride and first word
_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, LANES)


def md5(stream: Stream) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    for part in stream:
        digest.update(_bytes_of(part))
    return digest.hexdigest()


def md5_each(streams: Sequence[Stream]) -> list[str]:
    """The sums of up to `LANES` streams, of any lengths."""
    if len(streams) < _FEWEST_LANES:
        return [md5(stream) for stream in streams]
    states, sums = np.array(_START, np.uint32)[:, None].repeat(LANES, axis=1), [""] * len(streams)
    feeds = [_whole_blocks(stream) for stream in streams]
    busy = {lane: next(feed) for lane, feed in enumerate(feeds)}
    while busy:
        shortest = min(busy.values(), key=len)  # idle lanes read it too, and their sums are ignored
        addresses = np.array([busy.get(lane, shortest).ctypes.data for lane in range(LANES)], np.uintp)
        _digest(states, addresses, len(shortest))
        for lane, blocks in list(busy.items()):
            rest = blocks[len(shortest) :]
            busy[lane] = rest if len(rest) else next(feeds[lane], rest)
            if not len(busy[lane]):
                sums[lane] = states[:, lane].tobytes().hex()
                del busy[lane]
    return sums


def _bytes_of(part: np.ndarray) -> memoryview:
    return part.reshape(-1).view(np.uint8).data


def _whole_blocks(stream: Stream) -> Iterator[np.ndarray]:
    """The stream with MD5's padding, in runs of whole blocks. Only the bytes at the joins are copied."""
    left, size = b"", 0
    for data in map(_bytes_of, stream):
        size += len(data)
        needed = -len(left) % _BLOCK_BYTES
        left, data = left + data[:needed], data[needed:]
        if len(left) % _BLOCK_BYTES == 0:
            whole = len(data) - len(data) % _BLOCK_BYTES
            yield from (np.frombuffer(blocks, np.uint8) for blocks in (left, data[:whole]) if len(blocks))
            left = bytes(data[whole:])
    yield np.frombuffer(left + b"\x80" + bytes((55 - size) % _BLOCK_BYTES) + struct.pack("<Q", 8 * size), np.uint8)


@kernel
def _digest(states: np.ndarray, addresses: np.ndarray, size: int) -> None:
    for offset in range(0, size, _BLOCK_BYTES):
        _take_blocks(states, addresses, offset)


@intrinsic
def _take_blocks(context: Any, states: Any, addresses: Any, offset: Any) -> Any:
    """Take the block at `offset` from each address into its column of `states`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        state, starts = (context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 1))
        homes = [builder.bitcast(builder.gep(state, [_WORD(n * LANES)]), _VECTOR.as_pointer()) for n in range(4)]
        places = [builder.add(builder.load(builder.gep(starts, [_WORD(n)])), values[2]) for n in range(LANES)]
        words = []
        for half in range(_BLOCK_WORDS // LANES):
            rows = [builder.gep(builder.inttoptr(place, _VECTOR.as_pointer()), [_WORD(half)]) for place in places]
            words += _transposed(builder, [builder.load(row, align=1) for row in rows])
        before = after = [builder.load(home, align=4) for home in homes]
        for step in range(64):
            after = _step(builder, step, after, words)
        for home, old, new in zip(homes, before, after, strict=True):
            builder.store(builder.add(old, new), home, align=4)

    return types.void(states, addresses, types.intp), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Swap the corners of ever larger squares."""
    for span in (1, 2, 4):
        upper = _VECTOR([n - span + LANES if n & span else n for n in range(LANES)])
        lower = _VECTOR([n + LANES if n & span else n + span for n in range(LANES)])
        rows = [
            builder.shuffle_vector(rows[n & ~span], rows[n | span], lower if n & span else upper) for n in range(LANES)
        ]
    return rows


def _step(builder: Any, step: int, state: list[Any], words: list[Any]) -> list[Any]:
    def every(value: int) -> Any:
        return _VECTOR([value] * LANES)

    (a, b, c, d), phase = state, step // 16
    if phase == 0:
        mixed = builder.xor(d, builder.and_(b, builder.xor(c, d)))
    elif phase == 1:
        mixed = builder.xor(c, builder.and_(d, builder.xor(b, c)))
    elif phase == 2:
        mixed = builder.xor(b, builder.xor(c, d))
    else:
        mixed = builder.xor(c, builder.or_(b, builder.xor(d, every(-1))))
    (stride, first), turn = _WORD_ORDERS[phase], _TURNS[phase][step % 4]
    word = builder.add(words[(stride * step + first) % _BLOCK_WORDS], every(int(abs(math.sin(step + 1)) * 2**32)))
    total = builder.add(builder.add(a, word), mixed)
    return [
        d,
        builder.add(b, builder.or_(builder.shl(total, every(turn)), builder.lshr(total, every(32 - turn)))),
        b,
        c,
    ]
