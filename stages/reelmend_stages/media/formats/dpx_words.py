"""The usual colour scan, 10-bit RGB with a 32-bit word to each pixel, to planes and back in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.luma import with_luma
from reelmend_stages.kernels.arrays import frozen
from reelmend_stages.kernels.compiled import inline, kernel

_BITS = 10
_PEAK = (1 << _BITS) - 1


def picture_of_words(words: np.ndarray, lowest_bit: int, pixel_format: PixelFormat) -> Picture:
    """From contiguous words of either byte order, in which blue starts at `lowest_bit`."""
    red, green, blue = (np.empty(words.shape, np.uint16) for _ in range(3))
    luma, unsigned = np.empty(words.shape, np.uint8), frozen(words.view(np.uint32))
    _split(unsigned, not words.dtype.isnative, lowest_bit, _grades(pixel_format), red, green, blue, luma)
    return with_luma(Picture((red, green, blue), pixel_format), luma)


def merge_words(words: np.ndarray, lowest_bit: int, planes: Sequence[np.ndarray]) -> None:
    """Put red, green and blue into contiguous words, whose two spare bits stay as they are."""
    if any(plane.size != words.size for plane in planes):
        raise ValueError(f"planes of {planes[0].shape} do not fit words of {words.shape}")
    red, green, blue = (frozen(np.asarray(plane, np.uint16)).ravel() for plane in planes)
    _merge(words.view(np.uint32).ravel(), not words.dtype.isnative, lowest_bit, red, green, blue)


@cache
def _grades(pixel_format: PixelFormat) -> np.ndarray:
    """What `Picture.graded` makes of each sample. It is empty where that changes nothing."""
    samples = np.arange(_PEAK + 1, dtype=np.uint16)[None]
    graded = Picture((samples,) * 3, pixel_format).graded().planes[0][0]
    return graded[: None if pixel_format.is_curved else 0].astype(np.uint32)


@inline
def _ordered(word: np.uint32, swap: bool) -> np.uint32:
    turned = np.uint32(word << 24 | (word & 0xFF00) << 8 | (word >> 8) & 0xFF00 | word >> 24)
    return turned if swap else word


@kernel
def _split(
    words: np.ndarray,
    swap: bool,
    lowest: int,
    grades: np.ndarray,
    reds: np.ndarray,
    greens: np.ndarray,
    blues: np.ndarray,
    lumas: np.ndarray,
) -> None:
    """Each row's `Picture.luma` is made while the row is in the cache."""
    for row in range(len(words)):
        line, red, green, blue, luma = words[row], reds[row], greens[row], blues[row], lumas[row]
        for n in range(len(line)):
            word = np.uint32(_ordered(line[n], swap) >> (lowest & 31))
            red[n], green[n], blue[n] = word >> 2 * _BITS & _PEAK, word >> _BITS & _PEAK, word & _PEAK
        if len(grades):
            for n in range(len(line)):
                luma[n] = (2 * grades[red[n]] + 5 * grades[green[n]] + grades[blue[n]]) >> (16 - 5)
        else:
            for n in range(len(line)):
                luma[n] = np.uint16(2 * red[n] + 5 * green[n] + blue[n]) >> (_BITS - 5)


@kernel
def _merge(words: np.ndarray, swap: bool, lowest: int, red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> None:
    spare = _ordered(np.uint32(~(((1 << 3 * _BITS) - 1) << lowest)), swap)
    for n in range(len(words)):
        samples = np.uint32(red[n] << 2 * _BITS | green[n] << _BITS | blue[n])
        words[n] = words[n] & spare | _ordered(np.uint32(samples << (lowest & 31)), swap)
