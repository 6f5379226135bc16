"""The usual colour scan, 10-bit RGB with a 32-bit word to each pixel, to planes and back in one pass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel

_BITS = 10
_PEAK = (1 << _BITS) - 1


def split_words(words: np.ndarray, lowest_bit: int) -> list[np.ndarray]:
    """Red, green and blue from contiguous words of either byte order, in which blue starts at `lowest_bit`."""
    red, green, blue = (np.empty(words.shape, np.uint16) for _ in range(3))
    _split(_flat(words, np.uint32), not words.dtype.isnative, lowest_bit, red.ravel(), green.ravel(), blue.ravel())
    return [red, green, blue]


def merge_words(words: np.ndarray, lowest_bit: int, planes: Sequence[np.ndarray]) -> None:
    """Put red, green and blue into contiguous words, whose two spare bits stay as they are."""
    if any(plane.size != words.size for plane in planes):
        raise ValueError(f"planes of {planes[0].shape} do not fit words of {words.shape}")
    red, green, blue = (_flat(np.ascontiguousarray(plane, np.uint16), np.uint16) for plane in planes)
    _merge(words.view(np.uint32).ravel(), not words.dtype.isnative, lowest_bit, red, green, blue)


def _flat(array: np.ndarray, dtype: type) -> np.ndarray:
    """Read-only, so that each kernel is compiled once."""
    view: np.ndarray = array.view(dtype).ravel()
    view.flags.writeable = False
    return view


@inline
def _ordered(word: np.uint32, swap: bool) -> np.uint32:
    turned = np.uint32(word << 24 | (word & 0xFF00) << 8 | (word >> 8) & 0xFF00 | word >> 24)
    return turned if swap else word


@kernel
def _split(words: np.ndarray, swap: bool, lowest: int, red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> None:
    for n in range(len(words)):
        word = np.uint32(_ordered(words[n], swap) >> (lowest & 31))
        red[n], green[n], blue[n] = word >> 2 * _BITS & _PEAK, word >> _BITS & _PEAK, word & _PEAK


@kernel
def _merge(words: np.ndarray, swap: bool, lowest: int, red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> None:
    spare = _ordered(np.uint32(~(((1 << 3 * _BITS) - 1) << lowest)), swap)
    for n in range(len(words)):
        samples = np.uint32(red[n] << 2 * _BITS | green[n] << _BITS | blue[n])
        words[n] = words[n] & spare | _ordered(np.uint32(samples << (lowest & 31)), swap)
