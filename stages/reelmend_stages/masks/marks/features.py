"""What the network sees of a frame: how it differs from two aligned exposures on each side, and what it shows.

Features are bytes at half the working size. A full-size plane takes four channels, one for each pixel of a 2 by 2
square. Training makes its features with this same code.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import cast, each, full, join, part, read, root, store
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
_Other = TypeVar("_Other")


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
    references = four_references(before, after)
    still = at_rest(own.luma)
    moved = [move(other.luma, flow.vectors, own.shape, step) for other, flow in references]
    matches = [match_brightness(still.means, other.means) for other in moved]
    halves = np.empty((4, *features.shape[1:]), np.float32)
    for channel, other, match, half in zip((PREVIOUS, NEXT, EARLIER, LATER), moved, matches, halves, strict=True):
        _subtract(still.samples, other.samples, match, features[channel : channel + 4], half)
    twins = find_twins(list(halves))
    for channel, plane in enumerate((ZERO + 127 * twins * twins * twins).astype(np.uint8), TWINS):
        _store_enlarged(plane, features[channel])
    _store_median(tuple(other.samples for other in moved), features[MEDIAN : MEDIAN + 4])

    unused = np.empty((4, *features.shape[1:]), np.uint8)
    for side, (nearest, flow) in enumerate(references[:2]):
        vectors = flow.vectors if flow.unsmoothed is None else flow.unsmoothed
        close = move(nearest.luma, vectors, own.shape, step, BLOCK // 2).samples
        _subtract(still.samples, close, matches[side], features[CLOSE_PREVIOUS + 4 * side :][:4], halves[0])
        close[:] = inside(nearest.luma)
        _subtract(still.samples, close, matches[side], unused, halves[0])
        _store(halves[0], features[STILL_PREVIOUS + side])

    sums = cv2.boxFilter(luma, cv2.CV_16U, (5, 5), normalize=False, borderType=cv2.BORDER_REPLICATE)
    averaging = Brightness(np.float32(1 / 25), np.zeros_like(still.means))
    _subtract(still.samples, sums.astype(np.float32), averaging, features[DETAIL : DETAIL + 4], halves[0])
    _store_tall(features[MEDIAN : MEDIAN + 4], features[TALL_MEDIAN : TALL_MEDIAN + 2])
    _store_tall(features[DETAIL : DETAIL + 4], features[TALL_DETAIL : TALL_DETAIL + 2])
    features[LUMA] = cv2.resize(luma, features.shape[:0:-1], interpolation=cv2.INTER_AREA)
    _store_chroma(own, references[:2], step, features)
    _store_enlarged(ZERO + 32 * moved[0].strayed + 32 * moved[1].strayed, features[STRAYED])
    features[ONE_SIDED] = ZERO if before and after else ZERO + 48
    features[NOISE] = _noise(features[MEDIAN, ::3, ::3])
    _store_sizes(features)
    for wide, narrow in ((WIDE_DISCORD, DISCORD), (WIDE_MEDIAN, MEDIAN_SIZE)):
        sums = cv2.boxFilter(features[narrow], cv2.CV_16U, (_WIDE, _WIDE), normalize=False)
        features[wide] = sums // np.uint16(_WIDE * _WIDE)
    return features


def four_references(before: Sequence[_Other], after: Sequence[_Other]) -> list[_Other]:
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


def _store_enlarged(plane: np.ndarray, out: np.ndarray) -> None:
    factor = len(out) // len(plane)
    # A product repeats each byte far faster than numpy does.
    rows = (plane.astype(f"u{factor}") * ((1 << 8 * factor) // 255)).view(np.uint8)
    out.reshape(len(plane), factor, -1)[:] = rows[:, None]


def _noise(differences: np.ndarray) -> int:
    """From the mean size of the smaller three quarters of the differences, which grain sets."""
    counts = np.bincount(np.abs(differences.astype(np.intp) - ZERO).ravel())
    counted = np.diff(np.minimum(counts.cumsum(), 3 * differences.size // 4 + 1), prepend=0)
    return min(ZERO - 24 + int(8 * (counted @ np.arange(len(counted))) // counted.sum()), 255)


# The kernels rest on pictures being whole cells: 16 pixels divide a row, and 64 samples divide a feature.


@leaf
def _squeezed(differences: Any) -> Any:
    squeezed = _SCALE * differences / root(abs(differences) + _KNEE)
    return cast(min(max(squeezed + (ZERO + 0.5), 1), 255), np.uint8)


@leaf
def _store_squares(differences: Any, y: int, x: int, out: np.ndarray) -> None:
    """Of 16 pixels along a row."""
    squeezed, plane = _squeezed(differences), out.shape[1] * out.shape[2]
    at = 2 * (y & 1) * plane + (y >> 1) * out.shape[2] + (x >> 1)
    store(out, at, part(squeezed, 0, 16, 2))
    store(out, at + plane, part(squeezed, 1, 16, 2))


@kernel
def _subtract(own: np.ndarray, other: np.ndarray, match: Brightness, squares: np.ndarray, means: np.ndarray) -> None:
    """Replace `other` with `own` less it, matched in brightness. Store that, and average it down to half size."""
    rows, columns = own.shape
    for top in range(0, rows, 2):
        for x in range(0, columns, 16):
            row, column, sums = np.uint64(top // BLOCK), x // BLOCK, each(0)
            offsets = join(each(match.offsets[row, np.uint64(column)]), each(match.offsets[row, np.uint64(column + 1)]))
            for y in (top, top + 1):
                at = y * columns + x
                difference = read(own, at, 16, np.float32) - (match.gain * read(other, at, 16, np.float32) + offsets)
                store(other, at, difference)
                _store_squares(difference, y, x, squares)
                sums += part(difference, 0, 16, 2) + part(difference, 1, 16, 2)
            store(means, top * columns // 4 + x // 2, 0.25 * sums)


@kernel
def _store_median(four: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    rows, columns = four[0].shape
    for y in range(rows):
        for x in range(0, columns, 16):
            at = y * columns + x
            a, b = read(four[0], at, 16, np.float32), read(four[1], at, 16, np.float32)
            c, d = read(four[2], at, 16, np.float32), read(four[3], at, 16, np.float32)
            _store_squares(0.5 * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))), y, x, out)


@kernel
def _store(differences: np.ndarray, out: np.ndarray) -> None:
    for at in range(0, out.size, 16):
        store(out, at, _squeezed(read(differences, at, 16, np.float32)))


@kernel
def _store_tall(squares: np.ndarray, out: np.ndarray) -> None:
    _, rows, columns = squares.shape
    for column in range(2):
        for x in range(0, columns, 8):
            sums, start = full(8, 0, np.int16), column * rows * columns + x
            for y in range(-_TALL, rows):  # a running sum, which starts above the picture
                sums += _pairs(squares, start, y + _TALL // 2)
                if y >= 0:
                    sums -= _pairs(squares, start, y - _TALL // 2 - 1)
                    store(out, start + y * columns, min(max((sums + (16 * ZERO + 8)) >> 4, 1), 255))


@leaf
def _pairs(squares: np.ndarray, start: int, y: int) -> Any:
    """The upper and the lower pixels of a row of squares, which is reflected at the picture's edge."""
    _, rows, columns = squares.shape
    at = start + min(max(y, -1 - y), 2 * rows - 1 - y) * columns
    return read(squares, at, 8, np.int16) + read(squares, at + 2 * rows * columns, 8, np.int16) - 2 * ZERO


@leaf
def _get(features: np.ndarray, channel: int, at: int) -> Any:
    return read(features, channel * features.shape[1] * features.shape[2] + at, 64, np.uint8)


@leaf
def _put(features: np.ndarray, channel: int, at: int, lanes: Any) -> None:
    store(features, channel * features.shape[1] * features.shape[2] + at, lanes)


@leaf
def _spike(one: Any, other: Any) -> Any:
    return max(max(min(one, other), 0 - max(one, other)), ZERO)  # a byte wraps, so its opposite is 256 less it


@kernel
def _store_sizes(features: np.ndarray) -> None:
    """All in bytes, in which the order of differences is kept."""
    for at in range(0, features.shape[1] * features.shape[2], 64):
        discord = spread = close = chroma = tall = full(64, 0, np.uint8)
        for corner in range(4):
            previous, following = _get(features, PREVIOUS + corner, at), _get(features, NEXT + corner, at)
            earlier, later = _get(features, EARLIER + corner, at), _get(features, LATER + corner, at)
            high, low, median = max(previous, following), min(previous, following), _get(features, MEDIAN + corner, at)
            _put(features, SPIKE + corner, at, _spike(high, low))
            _put(features, MEDIAN_SIZE + corner, at, max(median, 0 - median))
            discord = max(discord, high - low)
            spread = max(spread, max(high, max(earlier, later)) - min(low, min(earlier, later)))
            previous, following = _get(features, CLOSE_PREVIOUS + corner, at), _get(features, CLOSE_NEXT + corner, at)
            close = max(close, _spike(previous, following))
        for half in range(2):
            previous, following = _get(features, CHROMA_PREVIOUS + half, at), _get(features, CHROMA_NEXT + half, at)
            median = _get(features, TALL_MEDIAN + half, at)
            chroma, tall = max(chroma, _spike(previous, following)), max(tall, max(median, 0 - median))
        _put(features, DISCORD, at, (discord >> 1) + ZERO)
        _put(features, RANGE, at, (spread >> 1) + ZERO)
        _put(features, CLOSE_SPIKE, at, close)
        _put(features, STILL_SPIKE, at, _spike(_get(features, STILL_PREVIOUS, at), _get(features, STILL_NEXT, at)))
        _put(features, CHROMA_SPIKE, at, chroma)
        _put(features, TALL_SIZE, at, tall)
