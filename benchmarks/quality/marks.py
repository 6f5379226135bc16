"""Find the damage on real film that neighbouring frames put beyond doubt, and say how much of it a tool leaves.

Real film has no clean original. But where the three exposures on each side of a frame agree, and the frame alone
differs, the difference is damage and their median is the truth. Nothing here uses reelmend's code.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import cv2
import numpy as np

Kind = Literal["spot", "line", "large"]

AROUND = 3  # exposures on each side
STRONG = 24  # levels at a spot's peak
_REPEAT = 0.3  # of the change between frames that a quarter of them exceed
_SPOT, _LINE, _LARGE = 12.0, 3.0, 40.0  # levels at the peak; a mark is what reaches half of this
_DOUBT = 0.3  # of a mark's peak; the most by which the other exposures may differ from each other under it
_RING = 0.2  # of a spot's peak; the most by which the picture round it may differ from theirs
_EDGE = 0.7  # of a spot's peak; the most by which the picture under it may vary
_SHORTEST_LINE = 40  # rows
_LARGE_SHARE = 0.01  # of the frame
_MARGIN = 8  # pixels round a mark in its box
_FEWEST = 20  # marks of a kind; a share of fewer says nothing


class Mark(NamedTuple):
    kind: Kind
    frame: int
    box: tuple[slice, slice]
    peak: float
    pixels: np.ndarray
    """Which pixels of the box it covers."""
    truth: np.ndarray
    """The box's luma without it."""

    def error(self, lumas: np.ndarray) -> float:
        """Squared, and smoothed so that grain counts for little."""
        residual = lumas[self.frame][self.box] - self.truth
        smooth = _ridges(residual) if self.kind == "line" else soft(residual, 3 if self.kind == "large" else 0.7)
        return float(np.square(smooth[self.pixels]).sum())


def find_marks(lumas: np.ndarray) -> list[Mark]:
    """A mark on a repeated frame is listed on its first showing."""
    changes = np.array([cv2.absdiff(one, other).mean() for one, other in pairwise(lumas)])
    exposures = [0, *(1 + np.flatnonzero(changes > _REPEAT * np.quantile(changes, 0.75))).tolist()]
    marks: list[Mark] = []
    for now in range(AROUND, len(exposures) - AROUND):
        frame, others = exposures[now], lumas[exposures[now - AROUND : now] + exposures[now + 1 : now + AROUND + 1]]
        marks += _large(frame, lumas[frame], others) or _small(frame, lumas[frame], others)
    return marks


def share_left(marks: Sequence[Mark], damaged: np.ndarray, restored: np.ndarray) -> dict[str, float]:
    """A figure is left out where the film has too few such marks."""
    before, after = (np.array([mark.error(lumas) for mark in marks]) for lumas in (damaged, restored))
    kinds, peaks = np.array([mark.kind for mark in marks], str), np.array([mark.peak for mark in marks])
    spots, large = kinds == "spot", kinds == "large"
    chosen = {"spots left %": spots, "lines left %": kinds == "line", "strong spots left %": spots & (peaks > STRONG)}
    is_left = after > before / 4
    figures = {name: 100 * float(is_left[some].mean()) for name, some in chosen.items() if some.sum() >= _FEWEST}
    if large.any():
        figures["large damage dB"] = float(10 * np.log10(before[large].sum() / max(after[large].sum(), 1)))
    return figures | {"changed %": 100 * float((restored != damaged).mean())}


def soft(plane: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(plane.astype(np.float32), (0, 0), sigma)


def _ridges(plane: np.ndarray) -> np.ndarray:
    """What stands out from the columns beside it, over 31 rows."""
    tall = cv2.blur(plane.astype(np.float32), (1, 31))
    return cv2.GaussianBlur(tall, (5, 1), 0.6) - cv2.GaussianBlur(tall, (15, 1), 3)


def _consensus(differences: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The median, and the range without the highest and the lowest, which may be another frame's own dirt."""
    ordered = np.sort(differences, axis=0)
    return (ordered[AROUND - 1] + ordered[AROUND]) / 2, ordered[-2] - ordered[1]


def _large(frame: int, own: np.ndarray, others: np.ndarray) -> list[Mark]:
    """Only in a still shot, since no flow can be measured under it."""
    usual = np.sort(others, axis=0)[AROUND - 1 : AROUND + 1].mean(axis=0, dtype=np.float32)

    def away(luma: np.ndarray) -> np.ndarray:
        difference = soft(luma - usual, 3)
        return np.abs(difference - np.median(difference[::4, ::4]))

    strength = away(own)
    area = np.mean(strength > _LARGE)
    if area < _LARGE_SHARE or any(
        np.mean(away(other) > _LARGE) > area / 4 for other in others[AROUND - 1 : AROUND + 1]
    ):
        return []  # if it is on an adjacent frame too, it may be something that moves
    _, doubt = _consensus([soft(other, 3) for other in others])
    return [
        Mark("large", frame, box, peak, pixels, usual[box])
        for box, pixels, peak in _pieces(strength, doubt, _LARGE)
        if pixels.sum() > _LARGE_SHARE * own.size
    ]


def _small(frame: int, own: np.ndarray, others: np.ndarray) -> list[Mark]:
    differences = [_difference(own, other) for other in others]
    added, doubt = _consensus(differences)
    truth, strength, marks = own - added, np.abs(soft(added, 0.7)), []
    for box, pixels, peak in _pieces(strength, soft(doubt, 1), _SPOT):
        ring = ~cv2.dilate(pixels.view(np.uint8), np.ones((5, 5), np.uint8)).view(bool)
        rows, columns = np.subtract(pixels.shape, 2 * _MARGIN)
        is_alone = max(np.sqrt(np.square(strength[box][ring]).mean()), doubt[box][ring].mean() / 2) < _RING * peak
        is_on_an_edge = np.ptp(soft(truth[box], 1)[~ring]) > _EDGE * peak  # where a slight misalignment would show
        if rows < 5 * columns and is_alone and not is_on_an_edge:
            marks.append(Mark("spot", frame, box, peak, pixels, truth[box].copy()))
    ridges, doubt = _consensus([_ridges(difference.clip(-STRONG, STRONG)) for difference in differences])
    for box, pixels, peak in _pieces(np.abs(ridges), doubt, _LINE):
        rows, columns = np.subtract(pixels.shape, 2 * _MARGIN)
        beside = np.abs(ridges[box])[pixels.any(axis=1)].max()  # a stronger line's side lobe is no line
        if rows >= _SHORTEST_LINE and columns <= 3 + rows // 25 and beside <= peak:
            marks.append(Mark("line", frame, box, peak, pixels, truth[box].copy()))
    return marks


def _difference(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`own` less `other`, once that is aligned and matched in brightness. The flow is too smooth to follow a speck."""
    calm = [cv2.medianBlur(luma, 5) for luma in (own, other)]
    flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST).calc(*calm, None)
    places = cv2.blur(flow, (25, 25)) + np.indices(own.shape, np.float32)[::-1].transpose(1, 2, 0)
    moved = cv2.remap(other, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    difference = own.astype(np.float32) - moved
    difference -= np.median(difference[::4, ::4])
    return difference - cv2.blur(difference.clip(-15, 15), (41, 41))


def _pieces(
    strength: np.ndarray, doubt: np.ndarray, least: float
) -> Iterator[tuple[tuple[slice, slice], np.ndarray, float]]:
    """The box, the pixels and the peak of each piece that is strong enough, and not in doubt."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((strength > least / 2).view(np.uint8))
    for label in np.unique(labels[strength > least]).tolist():
        left, top, columns, rows, area = boxes[label].tolist()
        box = np.s_[max(top - _MARGIN, 0) : top + rows + _MARGIN, max(left - _MARGIN, 0) : left + columns + _MARGIN]
        pixels = labels[box] == label
        peak = float(strength[box][pixels].max())
        if area >= 4 and doubt[box][pixels].mean() < _DOUBT * peak:
            yield box, pixels, peak
