"""What the network sees of a frame: how it differs from two aligned exposures on each side, and what it shows.

Features are bytes at half the working size. A full-size plane takes four channels, one for each pixel of a 2 by 2
square. Training makes its features with this same code.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.masks.marks.align import BLOCK, Brightness, at_rest, match_brightness, move
from reelmend_stages.masks.marks.exposure import Exposure, inside
from reelmend_stages.masks.marks.twins import find_twins

# The first channel of each feature. Full-size planes come first.
PREVIOUS, NEXT, EARLIER, LATER = 0, 4, 8, 12
"""The frame less each exposure, aligned by smoothed flow, which dirt does not pull."""
CLOSE_PREVIOUS, CLOSE_NEXT = 16, 20
"""The frame less its nearest exposures, aligned by unsmoothed flow, which follows limbs."""
MEDIAN, DETAIL = 24, 28
SPIKE, MEDIAN_SIZE = 32, 36
"""By how much the frame is brighter than both its nearest exposures, or darker; and the median without its sign."""
FULL_SIZE = 40
TALL_MEDIAN, TALL_DETAIL = 40, 42
"""Means down the even and the odd columns, in which a faint line stands out from the grain."""
LUMA, STILL_PREVIOUS, STILL_NEXT, CHROMA, CHROMA_PREVIOUS, CHROMA_NEXT = 44, 45, 46, 47, 49, 51
STRAYED, ONE_SIDED, NOISE = 53, 54, 55
DISCORD, RANGE, CLOSE_SPIKE, STILL_SPIKE, CHROMA_SPIKE, TALL_SIZE = 56, 57, 58, 59, 60, 61
"""Sizes, which would take many layers to learn. The first two say how far the other exposures disagree."""
WIDE_DISCORD, WIDE_MEDIAN = 62, 63
TWINS = 64
CHANNELS = 68

ZERO = 128
_KNEE = 4.0  # levels; differences well under this are stored in proportion, and larger ones by their square root
_SCALE = 8.0  # so that a difference of 255 just fits a byte
_TALL, _WIDE = 15, 9  # half-size pixels


class Reference(NamedTuple):
    exposure: Exposure
    flow: Flow


def expand(stored: np.ndarray) -> np.ndarray:
    """The levels that stored differences stand for."""
    squeezed = (stored.astype(np.float32) - ZERO) / _SCALE
    return squeezed * (np.abs(squeezed) + np.sqrt(squeezed * squeezed + 4 * _KNEE)) / 2


def make_features(
    own: Exposure, before: Sequence[Reference], after: Sequence[Reference], step: float = 1.0
) -> np.ndarray:
    """(`CHANNELS`, rows / 2, columns / 2) bytes, from at least two references, nearest first.

    A flow vector of 1 is `step` of the exposures' pixels.
    """
    luma = inside(own.luma)
    features = np.empty((CHANNELS, luma.shape[0] // 2, luma.shape[1] // 2), np.uint8)
    references = _four(before, after)
    still = at_rest(own.luma)
    moved = [move(other.luma, flow.vectors, own.shape, step) for other, flow in references]
    matches = [match_brightness(still.means, other.means) for other in moved]
    for channel, other, match in zip((PREVIOUS, NEXT, EARLIER, LATER), moved, matches, strict=True):
        _subtract(still.samples, other.samples, match)
        _store_squares(other.samples, features[channel : channel + 4])
    twins = find_twins([other.samples for other in moved])
    features[TWINS:] = (ZERO + 127 * twins * twins * twins).astype(np.uint8).repeat(2, 1).repeat(2, 2)
    _median(moved[0].samples, moved[1].samples, moved[2].samples, moved[3].samples)
    _store_squares(moved[0].samples, features[MEDIAN : MEDIAN + 4])

    for side, (nearest, flow) in enumerate(references[:2]):
        vectors = flow.vectors if flow.unsmoothed is None else flow.unsmoothed
        close = move(nearest.luma, vectors, own.shape, step, BLOCK // 2).samples
        _subtract(still.samples, close, matches[side])
        _store_squares(close, features[CLOSE_PREVIOUS + 4 * side :][:4])
        unmoved = inside(nearest.luma).astype(np.float32)
        _subtract(still.samples, unmoved, matches[side])
        _store_means(unmoved, features[STILL_PREVIOUS + side])

    sums = cv2.boxFilter(luma, cv2.CV_32F, (5, 5), normalize=False, borderType=cv2.BORDER_REPLICATE)
    _subtract(still.samples, sums, Brightness(np.float32(1 / 25), np.zeros_like(still.means)))
    _store_squares(sums, features[DETAIL : DETAIL + 4])
    _store_tall(features[MEDIAN : MEDIAN + 4], features[TALL_MEDIAN : TALL_MEDIAN + 2])
    _store_tall(features[DETAIL : DETAIL + 4], features[TALL_DETAIL : TALL_DETAIL + 2])
    features[LUMA] = cv2.resize(luma, features.shape[:0:-1], interpolation=cv2.INTER_AREA)
    _store_chroma(own, references[:2], step, features)
    strayed = ZERO + 32 * moved[0].strayed + 32 * moved[1].strayed
    features[STRAYED] = strayed.repeat(BLOCK // 2, 0).repeat(BLOCK // 2, 1)
    features[ONE_SIDED] = ZERO if before and after else ZERO + 48
    features[NOISE] = _noise(features[MEDIAN, ::3, ::3])
    _store_sizes(features)
    return features


def _four(before: Sequence[Reference], after: Sequence[Reference]) -> list[Reference]:
    """The previous, next, earlier and later exposures. Near the end of a shot, others stand in for those it lacks."""
    if not (before and after):
        near, far = (*before, *after)
        return [near, far, far, near]
    return [before[0], after[0], before[1] if before[1:] else after[-1], after[1] if after[1:] else before[-1]]


def _store_chroma(own: Exposure, nearest: Sequence[Reference], step: float, features: np.ndarray) -> None:
    extent = (own.shape[0] / 2, own.shape[1] / 2)
    for index, plane in enumerate(own.chroma):
        features[CHROMA + index] = inside(plane)
        for channel, (other, flow) in zip((CHROMA_PREVIOUS, CHROMA_NEXT), nearest, strict=True):
            if own.is_plain and other.is_plain:
                features[channel + index] = ZERO
            else:
                moved = move(other.chroma[index], flow.vectors, extent, step / 2, BLOCK // 2).samples
                _store(np.subtract(inside(plane), moved, out=moved), features[channel + index])


def _store_tall(squares: np.ndarray, out: np.ndarray) -> None:
    for column in range(2):
        pairs = np.add(squares[column], squares[2 + column], dtype=np.int16) - np.int16(2 * ZERO)
        sums = cv2.boxFilter(pairs, -1, (1, _TALL), normalize=False, borderType=cv2.BORDER_REFLECT)
        out[column] = ((sums + (16 * ZERO + 8)) >> 4).clip(1, 255)


def _store_sizes(features: np.ndarray) -> None:
    """All in bytes, in which the order of differences is kept."""

    def planes(channel: int, count: int = 4) -> np.ndarray:
        return features[channel : channel + count]

    def size(one: np.ndarray) -> np.ndarray:
        return np.maximum(one, np.negative(one))  # 256 less it

    def spike(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.maximum(np.minimum(one, other), np.negative(np.maximum(one, other))).clip(
            np.uint8(ZERO), np.uint8(255)
        )

    def spread(high: np.ndarray, low: np.ndarray) -> np.ndarray:
        return ((high - low) >> 1).max(axis=0) + np.uint8(ZERO)

    previous, following, earlier, later = map(planes, (PREVIOUS, NEXT, EARLIER, LATER))
    high, low = np.maximum(previous, following), np.minimum(previous, following)
    planes(SPIKE)[:], planes(MEDIAN_SIZE)[:] = spike(high, low), size(planes(MEDIAN))
    features[DISCORD] = spread(high, low)
    high, low = np.maximum(high, np.maximum(earlier, later)), np.minimum(low, np.minimum(earlier, later))
    features[RANGE] = spread(high, low)
    features[CLOSE_SPIKE] = spike(planes(CLOSE_PREVIOUS), planes(CLOSE_NEXT)).max(axis=0)
    features[STILL_SPIKE] = spike(features[STILL_PREVIOUS], features[STILL_NEXT])
    features[CHROMA_SPIKE] = spike(planes(CHROMA_PREVIOUS, 2), planes(CHROMA_NEXT, 2)).max(axis=0)
    features[TALL_SIZE] = size(planes(TALL_MEDIAN, 2)).max(axis=0)
    for wide, narrow in ((WIDE_DISCORD, DISCORD), (WIDE_MEDIAN, MEDIAN_SIZE)):
        sums = cv2.boxFilter(features[narrow], cv2.CV_16U, (_WIDE, _WIDE), normalize=False)
        features[wide] = sums // np.uint16(_WIDE * _WIDE)


def _noise(differences: np.ndarray) -> int:
    """From the mean size of the smaller three quarters of the differences, which grain sets."""
    counts = np.bincount(np.abs(differences.astype(np.intp) - ZERO).ravel())
    counted = np.diff(np.minimum(counts.cumsum(), 3 * differences.size // 4 + 1), prepend=0)
    return min(ZERO - 24 + int(8 * (counted @ np.arange(len(counted))) // counted.sum()), 255)


@inline
def _squeeze(difference: np.float32) -> np.uint8:
    squeezed = np.float32(_SCALE) * difference / np.sqrt(abs(difference) + np.float32(_KNEE))
    return np.uint8(np.int32(min(max(squeezed + np.float32(ZERO + 0.5), np.float32(1)), np.float32(255))))


@kernel
def _subtract(own: np.ndarray, other: np.ndarray, match: Brightness) -> None:
    """Replace `other` with `own` less it, matched in brightness."""
    offsets = np.empty(own.shape[1], np.float32)
    for y in range(own.shape[0]):
        if y % BLOCK == 0:
            for x in range(own.shape[1]):
                offsets[x] = match.offsets[y // BLOCK, x // BLOCK]
        for x in range(own.shape[1]):
            other[y, x] = own[y, x] - (match.gain * other[y, x] + offsets[x])


@kernel
def _median(first: np.ndarray, second: np.ndarray, third: np.ndarray, fourth: np.ndarray) -> None:
    """Replace `first` with the median of the four."""
    for y in range(first.shape[0]):
        for x in range(first.shape[1]):
            a, b, c, d = first[y, x], second[y, x], third[y, x], fourth[y, x]
            first[y, x] = np.float32(0.5) * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))


@kernel
def _store(differences: np.ndarray, out: np.ndarray) -> None:
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            out[y, x] = _squeeze(differences[y, x])


@kernel
def _store_squares(differences: np.ndarray, out: np.ndarray) -> None:
    for y in range(differences.shape[0]):
        row, even, odd = differences[y], out[2 * (y % 2), y // 2], out[2 * (y % 2) + 1, y // 2]
        for x in range(len(even)):
            even[x], odd[x] = _squeeze(row[2 * x]), _squeeze(row[2 * x + 1])


@kernel
def _store_means(differences: np.ndarray, out: np.ndarray) -> None:
    for y in range(out.shape[0]):
        upper, lower = differences[2 * y], differences[2 * y + 1]
        for x in range(out.shape[1]):
            out[y, x] = _squeeze(
                np.float32(0.25) * ((upper[2 * x] + upper[2 * x + 1]) + (lower[2 * x] + lower[2 * x + 1]))
            )
