"""Cuts and repeated frames, judged on pairs of consecutive frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.imaging.resizing import shrink
from reelmend_stages.motion.dis import QUICK, dense_flow

_THUMBNAIL = (64, 96)  # rows and columns; small enough to follow a whip pan, and to average grain away
_CUT_UNLIKENESS = 0.55  # of detail after alignment: 1 for unrelated pictures, under 0.4 in very fast action
_CALM_UNLIKENESS = 0.35  # without alignment; frames this alike need no flow to tell
_CUT_CHANGE = 2.0  # levels; in an empty sky the only detail is dirt, which never matches
_SAME_DETAIL = 0.8  # local correlation
_CARRIED_ON = 0.3  # of the frame; more than titles and logos that stay over a cut
_REPEAT_PEAK = 28  # levels over 3x3 pixels; lossy coding changes a repeat by less, and a visible speck by more
_REPEAT_SHARE = 0.35  # of the change between true exposures nearby


class Change(NamedTuple):
    """How a frame differs from the one before, in levels and without alignment."""

    mean: float
    peak: float


def measure_change(earlier: np.ndarray, later: np.ndarray) -> Change:
    """Compare two frames of reduced 8-bit luma."""
    difference = cv2.absdiff(earlier, later)
    return Change(cv2.mean(difference)[0], float(cv2.blur(difference, (3, 3)).max()))


def is_repeat(change: Change, nearby: Callable[[], Iterable[Change]]) -> bool:
    """Whether a frame shows the same exposure again. `nearby` gives the changes of the two frames on each side."""
    if change.mean == 0:
        return True
    if change.peak > _REPEAT_PEAK:
        return False
    means = sorted(other.mean for other in nearby())
    # The largest may be a cut, so the second largest stands for a true exposure.
    return len(means) > 1 and change.mean < _REPEAT_SHARE * means[-2]


def is_cut(earlier: np.ndarray, later: np.ndarray) -> bool:
    """Whether no motion explains the change between two frames of reduced 8-bit luma."""
    first, second = _thumbnail(earlier), _thumbnail(later)
    if _unlikeness_of_detail(first, second) < _CALM_UNLIKENESS:
        return False
    if _unlikeness(first, second) < _CUT_UNLIKENESS or _unlikeness(*_overlap(first, second)) < _CUT_UNLIKENESS:
        return False
    if _carries_on(first, second):
        return False
    change = first.astype(np.float32) - second
    return bool(np.median(np.abs(change - np.median(change))) >= _CUT_CHANGE)


def _unlikeness(first: np.ndarray, second: np.ndarray) -> float:
    vectors = dense_flow(first, second, QUICK)
    positions = Flow(vectors, _THUMBNAIL).positions()
    aligned = cv2.remap(second, positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return _unlikeness_of_detail(first, aligned)


def _unlikeness_of_detail(first: np.ndarray, second: np.ndarray) -> float:
    own, other = _detail(first), _detail(second)
    return float(np.mean((own - other) ** 2) / (np.mean(own**2) + np.mean(other**2) + 4))


def _carries_on(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether much of the frame keeps its detail. A blotch of heavy damage outweighs that in any mean."""
    own, other = _detail(first), _detail(second)
    shared, ours, theirs = (cv2.blur(a * b, (9, 9)) for a, b in ((own, other), (own, own), (other, other)))
    return bool(np.mean(shared > _SAME_DETAIL * np.sqrt((ours + 1) * (theirs + 1))) > _CARRIED_ON)


def _overlap(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of `first` and its best match in `second`, for a pan too fast for the flow to follow."""
    rows, columns = _THUMBNAIL[0] // 5, _THUMBNAIL[1] // 5
    middle = np.s_[rows:-rows, columns:-columns]
    left, top = cv2.minMaxLoc(cv2.matchTemplate(_detail(second), _detail(first)[middle], cv2.TM_CCOEFF_NORMED))[3]
    match = second[top : top + _THUMBNAIL[0] - 2 * rows, left : left + _THUMBNAIL[1] - 2 * columns]
    return cv2.resize(first[middle], _THUMBNAIL[::-1]), cv2.resize(match, _THUMBNAIL[::-1])


def _thumbnail(luma: np.ndarray) -> np.ndarray:
    """The middle of the frame: the gate round it looks the same in every shot."""
    rows, columns = luma.shape[0] // 10, luma.shape[1] // 10
    middle = luma[rows : luma.shape[0] - rows, columns : luma.shape[1] - columns]
    return shrink(middle, _THUMBNAIL)


def _detail(thumbnail: np.ndarray) -> np.ndarray:
    levels = thumbnail.astype(np.float32)
    return levels - cv2.blur(levels, (9, 9))
