"""The samples of 8-bit FFV1 slices, in Golomb-Rice codes with FFmpeg's small context (RFC 9043, section 3).

Within a slice each code depends on the one before. So `LANES` slices are coded at once, one in each lane of a vector.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import (
    any_of,
    big_endian,
    cast,
    full,
    gather,
    leading_zeros,
    read,
    scatter,
    store,
    where,
)

LANES = 16
WIDEST = 1 << 15
"""Columns of a slice."""
Slice = Sequence[np.ndarray]
"""A slice's part of the luma, and then of any U and V."""

_STEPS = (1, 2, 5, 12, 35)  # a difference between neighbours is known only by how many of these it reaches
_CLASSES = 2 * len(_STEPS) + 1
_SPARE = _CLASSES**3 // 2 + 1  # a context after the last, for the lanes that have nothing to code
_FIRST_STATES = (_SPARE + 1) * np.arange(LANES, dtype=np.int32)
_UNTAUGHT = 4 | 1 << 16  # see `_recall`
_ESCAPE = 12  # zeros, after which a value is written out in a byte
_MOST_BITS = 17 + _ESCAPE + 8  # for one sample: the end of a run, and the longest code


class _Planes(NamedTuple):
    """One plane of each slice."""

    samples: np.ndarray
    """(1 + rows, 1 + columns + 1, `LANES`). The first row is 0, and the kernels fill the first and last columns."""
    heights: np.ndarray
    widths: np.ndarray
    states: np.ndarray
    """(`LANES`, contexts)"""


def encode_slices(slices: Sequence[Slice]) -> list[np.ndarray]:
    """The bytes for each of up to `LANES` slices."""
    room = max(sum(plane.size for plane in planes) for planes in slices) * _MOST_BITS // 8 + 16
    data, starts = np.empty(LANES * room, np.uint8), room * np.arange(LANES)
    positions = 8 * starts
    for index, states in zip(range(len(slices[0])), _states(), strict=False):
        parts = [planes[index] for planes in slices]
        heights, widths = _sizes(parts)
        stacked = np.zeros((LANES, heights.max() + 1, widths.max() + 2), np.uint8)
        for lane, part in zip(stacked, parts, strict=False):
            lane[1 : 1 + part.shape[0], 1 : 1 + part.shape[1]] = part
        samples = cv2.transpose(stacked.reshape(LANES, -1)).reshape(*stacked.shape[1:], LANES)
        _encode(_Planes(samples, heights, widths, states), data, positions)
    return [data[starts[lane] : (positions[lane] + 7) // 8].copy() for lane in range(len(slices))]


def decode_slices(coded: Sequence[np.ndarray], slices: Sequence[Slice]) -> bool:
    """Fill up to `LANES` slices from their bytes, and say whether that took exactly those bytes."""
    data, stops = np.concatenate([*coded, np.zeros(8, np.uint8)]), np.cumsum([len(part) for part in coded])
    positions = np.zeros(LANES, np.int64)
    positions[1 : len(coded)] = 8 * stops[:-1]
    for index, states in zip(range(len(slices[0])), _states(), strict=False):
        parts = [planes[index] for planes in slices]
        heights, widths = _sizes(parts)
        samples = np.zeros((heights.max() + 1, widths.max() + 2, LANES), np.uint8)
        _decode(_Planes(samples, heights, widths, states), data, positions)
        stacked = cv2.transpose(samples.reshape(-1, LANES)).reshape(LANES, *samples.shape[:2])
        for lane, part in zip(stacked, parts, strict=False):
            part[:] = lane[1 : 1 + part.shape[0], 1 : 1 + part.shape[1]]
    return np.array_equal((positions[: len(coded)] + 7) // 8, stops)


def _sizes(parts: Sequence[np.ndarray]) -> np.ndarray:
    sizes = np.zeros((2, LANES), np.int32)
    sizes[:, : len(parts)] = np.transpose([part.shape for part in parts])
    return sizes


def _states() -> tuple[np.ndarray, ...]:
    luma, chroma = np.full((2, LANES, _SPARE + 1), _UNTAUGHT, np.int64)
    return luma, chroma, chroma


@leaf
def _wrapped(value: Any) -> Any:
    """As a signed byte."""
    return (value << 24) >> 24


@leaf
def _class_of(difference: Any) -> Any:
    size, reached = abs(difference), full(LANES, 0, np.int8)
    for step in _STEPS:
        reached += cast(cast(size, np.uint8) >= step, np.int8)
    return cast(where(difference < 0, 0 - reached, reached), np.int32)


@leaf
def _surroundings(samples: np.ndarray, above: int, west: Any) -> tuple[Any, Any]:
    """The signed context of the samples under those at `above`, and the guess at them."""
    corner, north = read(samples, above - LANES, LANES, np.int8), read(samples, above, LANES, np.int8)
    along = _class_of(corner - north) + _CLASSES * _class_of(north - read(samples, above + LANES, LANES, np.int8))
    context = _class_of(cast(west, np.int8) - corner) + _CLASSES * along
    upper = read(samples, above, LANES, np.int32)
    slope = west + upper - read(samples, above - LANES, LANES, np.int32)
    return context, max(min(west, upper), min(max(west, upper), slope))


@leaf
def _run_bits(index: Any) -> Any:
    """The standard's log2_run."""
    return max(max(index >> 2, (index >> 1) - 4), index - 16)


@leaf
def _recall(words: Any) -> tuple[Any, Any, Any, Any]:
    """What a context has learnt: the sum of its errors' sizes, their count, their sum, and its bias."""
    low, high = cast(words, np.int32), cast(words >> 32, np.int32)
    return low & 0xFFFF, low >> 16, (high << 16) >> 16, high >> 16


@leaf
def _learn(errors: Any, count: Any, drift: Any, bias: Any, value: Any) -> Any:
    """The word for `_recall`, after one more value."""
    halving = count >> 7
    errors, drift, count = (errors + abs(value)) >> halving, (drift + value) >> halving, (count >> halving) + 1
    rises, falls = drift > 0, drift + count <= 0
    bias = where(rises, min(bias + 1, 127), where(falls, max(bias - 1, -128), bias))
    drift = where(rises, min(drift - count, 0), where(falls, max(drift + count, 1 - count), drift))
    return cast(errors | count << 16, np.int64) | cast(drift & 0xFFFF | bias << 16, np.int64) << 32


@leaf
def _low_bits(errors: Any, count: Any) -> Any:
    """The least k for which count << k reaches `errors`."""
    bits = leading_zeros(count) - leading_zeros(errors | count)
    return where(count << bits < errors, bits + 1, bits)


@kernel
def _encode(planes: _Planes, data: np.ndarray, positions: np.ndarray) -> None:
    """Write from the bits at `positions`, and move those on."""
    samples, line = planes.samples, planes.samples.shape[1] * LANES
    zero, written = full(LANES, 0, np.int32), read(positions, 0, LANES, np.int64) >> 3
    held = read(positions, 0, LANES, np.int64) & 7  # bits at the end of `pending`, which follow the bytes written
    pending, run_index = big_endian(gather(data, written)) >> 56 >> (8 - held), zero
    for y in range(len(samples) - 1):
        widths = where(read(planes.heights, 0, LANES, np.int32) > y, read(planes.widths, 0, LANES, np.int32), 0)
        west, run, runs = read(samples, y * line + LANES, LANES, np.int32), zero, zero != 0
        store(samples, (y + 1) * line, west)
        for x in range(samples.shape[1] - 1):
            above, is_inside = y * line + (x + 1) * LANES, widths > x
            context, guess = _surroundings(samples, above, west)
            west = where(is_inside, read(samples, above + line, LANES, np.int32), west)
            store(samples, above + line, west)
            error = _wrapped(where(context < 0, guess - west, west - guess))

            # A run is of samples that are as guessed. A 1 stands for so many of them, or for the rest of the row.
            runs, run_bits = (runs | (context == 0)) & is_inside, _run_bits(run_index)
            ends, runs = runs & (error != 0), runs & (error == 0)
            run = where(runs, run + 1, run)
            is_whole = run >> run_bits > 0
            says_one = is_whole | (runs & (widths == x + 1))
            length, bits = (
                where(ends, run_bits + 1, cast(says_one, np.int32)),
                where(ends, run, cast(says_one, np.int32)),
            )
            run_index = where(ends, max(run_index - 1, 0), run_index + cast(is_whole, np.int32))
            run = where(ends | is_whole, 0, run)

            lengths, words, is_coded = cast(length, np.int64), cast(bits, np.int64), is_inside & ~runs
            if any_of(is_coded):
                places = where(is_coded, abs(context), _SPARE) + read(_FIRST_STATES, 0, LANES, np.int32)
                errors, count, drift, bias = _recall(gather(planes.states, places))
                value, low = _wrapped(where(ends & (error > 0), error - 1, error) - bias), _low_bits(errors, count)
                scatter(planes.states, places, _learn(errors, count, drift, bias, value))
                code = value ^ ((2 * drift + count) >> 31)
                code = (code << 1) ^ (code >> 31)
                zeros = code >> low
                length = where(is_coded, where(zeros < _ESCAPE, zeros + 1 + low, _ESCAPE + 8), 0)
                bits = where(is_coded, where(zeros < _ESCAPE, code - ((zeros - 1) << low), code - _ESCAPE + 1), 0)
                lengths, words = (
                    lengths + cast(length, np.int64),
                    words << cast(length, np.int64) | cast(bits, np.int64),
                )
            if any_of(held + lengths > 63):
                scatter(data, written, big_endian(pending << (63 - held) << 1))
                written, held = written + (held >> 3), held & 7
            pending, held = pending << lengths | words, held + lengths
    scatter(data, written, big_endian(pending << (63 - held) << 1))
    store(positions, 0, 8 * written + held)


@kernel
def _decode(planes: _Planes, data: np.ndarray, positions: np.ndarray) -> None:
    """The reverse of `_encode`. Wrong bytes give wrong samples, but nothing is read beyond `data`."""
    samples, line = planes.samples, planes.samples.shape[1] * LANES
    zero, start = full(LANES, 0, np.int32), read(positions, 0, LANES, np.int64)
    # `word` holds the bits from `start`, of which so many are `used`. At first it is all used up.
    word, used, start = full(LANES, 0, np.uint64), cast(start & 7, np.int32) + 64, (start & ~7) - 64
    run_index = zero
    for y in range(len(samples) - 1):
        widths = where(read(planes.heights, 0, LANES, np.int32) > y, read(planes.widths, 0, LANES, np.int32), 0)
        west, run, runs, is_last = read(samples, y * line + LANES, LANES, np.int32), zero, zero != 0, zero != 0
        store(samples, (y + 1) * line, west)
        for x in range(samples.shape[1] - 1):
            if any_of(used > 64 - _MOST_BITS):
                start, used = start + cast(used & ~7, np.int64), used & 7
                word = cast(big_endian(gather(data, min(start >> 3, len(data) - 8))), np.uint64)
            above, is_inside = y * line + (x + 1) * LANES, widths > x
            context, guess = _surroundings(samples, above, west)

            runs, run_bits = (runs | (context == 0)) & is_inside, _run_bits(run_index)
            ahead, asks = _ahead(word, used), runs & (run == 0) & ~is_last
            goes_on, stops = asks & (ahead < 0), asks & (ahead >= 0)
            run = where(goes_on, 1 << run_bits, where(stops, ahead >> (31 - run_bits), run))
            used = where(goes_on, used + 1, where(stops, used + 1 + run_bits, used))
            run_index = where(stops, max(run_index - 1, 0), run_index + cast(goes_on & (run + x <= widths), np.int32))
            ends = runs & (run == 0)
            runs, is_last, run = runs & ~ends, (is_last | stops) & ~ends, max(run - 1, 0)

            is_coded = is_inside & ~runs
            if any_of(is_coded):
                places = where(is_coded, abs(context), _SPARE) + read(_FIRST_STATES, 0, LANES, np.int32)
                errors, count, drift, bias = _recall(gather(planes.states, places))
                ahead, low = _ahead(word, used), _low_bits(errors, count)
                zeros = leading_zeros(ahead)
                length = where(zeros < _ESCAPE, zeros + 1 + low, _ESCAPE + 8)
                code = cast(cast(ahead, np.uint32) >> cast(32 - length, np.uint32), np.int32)
                code += where(zeros < _ESCAPE, (zeros - 1) << low, _ESCAPE - 1)
                value = _wrapped((code >> 1) ^ (0 - (code & 1)) ^ ((2 * drift + count) >> 31))
                scatter(planes.states, places, _learn(errors, count, drift, bias, value))
                error = value + bias
                error = where(ends & (error & 128 == 0), error + 1, error)
                guess = where(is_coded, where(context < 0, guess - error, guess + error) & 255, guess)
                used = where(is_coded, used + length, used)
            west = where(is_inside, guess, west)
            store(samples, above + line, west)
    store(positions, 0, start + cast(used, np.int64))


@leaf
def _ahead(word: Any, used: Any) -> Any:
    """The next 32 bits."""
    return cast(word << cast(used, np.uint64) >> 32, np.int32)
