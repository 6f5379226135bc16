"""Lift real marks off real film. Where the exposures round a frame agree and it alone differs, that is damage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from reelmend_stages.motion.flow import Reduced, measure_flow, reduce

_AROUND = 3  # exposures on each side
_REPEAT = 0.35  # of the usual change between frames
_SPOT, _LINE = 8.0, 2.5  # levels at the peak
_CALM = 0.3  # of a mark's peak; the most by which the other exposures may disagree under it
_SHORTEST_LINE = 24  # rows
_MARGIN = 4


class Lifted(NamedTuple):
    """The levels that each mark added to its frame, with the ringing round it."""

    spots: list[np.ndarray]
    lines: list[np.ndarray]


def lift_marks(folder: Path) -> Lifted:
    lifted = Lifted([], [])
    for path in sorted(folder.glob("*.mkv")):
        for added, doubt in _differences(_exposures(path)):
            soft = cv2.GaussianBlur(added, (0, 0), 0.8)
            lifted.spots.extend(_pieces(added, soft, doubt, _SPOT, _is_compact))
            tall = cv2.blur(added.clip(-15, 15), (1, 21))
            ridges = cv2.GaussianBlur(tall, (5, 1), 0.6) - cv2.blur(tall, (11, 1))
            # A line is smoothed along itself, or it would bring a strip of its film's grain.
            along, doubt = cv2.blur(added, (1, 5)), cv2.blur(doubt, (1, 21)) / 3
            lifted.lines.extend(_pieces(along, ridges, doubt, _LINE, _is_slender))
    if not (lifted.spots and lifted.lines):
        raise SystemExit(f"{folder} holds no damaged film. training/README.md says where to get it.")
    return lifted


def _is_compact(rows: int, columns: int, peak: float) -> bool:
    """A wide, faint patch is mottle, which belongs to the flicker."""
    return rows < 5 * columns and rows * columns < peak**2.2 / 3


def _is_slender(rows: int, columns: int, _: float) -> bool:
    return rows >= _SHORTEST_LINE and columns <= 3 + rows // 25


def _exposures(path: Path) -> list[np.ndarray]:
    with av.open(str(path)) as film:
        frames = [frame.to_ndarray(format="yuv420p")[: frame.height] for frame in film.decode(video=0)]
    changes = [cv2.absdiff(one, other).mean() for one, other in zip(frames[1:], frames, strict=False)]
    return [frame for frame, change in zip(frames[1:], changes, strict=True) if change > _REPEAT * np.median(changes)]


def _differences(frames: list[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each frame less the median of its aligned neighbours, and how far those disagree."""
    reduced = [Reduced(reduce(frame)) for frame in frames]
    for now in range(_AROUND, len(frames) - _AROUND):
        differences = []
        for other in range(now - _AROUND, now + _AROUND + 1):
            if other != now:
                positions = measure_flow(reduced[now], reduced[other], frames[now].shape).positions()
                moved = cv2.remap(frames[other], positions, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
                difference = frames[now].astype(np.float32) - moved
                differences.append(difference - cv2.blur(difference.clip(-15, 15), (41, 41)))
        ordered = np.sort(differences, axis=0)
        yield (ordered[2] + ordered[3]) / 2, cv2.GaussianBlur(ordered[4] - ordered[1], (0, 0), 1.5) / 2


def _pieces(
    added: np.ndarray, strength: np.ndarray, doubt: np.ndarray, least: float, fits: Callable[[int, int, float], bool]
) -> Iterator[np.ndarray]:
    count, labels, boxes, _ = cv2.connectedComponentsWithStats((np.abs(strength) > least / 2).astype(np.uint8))
    for label in range(1, count):
        left, top, columns, rows, area = boxes[label]
        if area < 4 or min(left, top) < _MARGIN:
            continue
        box = np.s_[top - _MARGIN : top + rows + _MARGIN, left - _MARGIN : left + columns + _MARGIN]
        own = labels[box] == label
        peak = np.abs(strength[box][own]).max()
        if peak > least and fits(rows, columns, peak) and doubt[box][own].mean() < _CALM * peak:
            weight = cv2.GaussianBlur(cv2.dilate(own.astype(np.float32), np.ones((3, 3))), (0, 0), 0.9)
            yield added[box] * np.where(weight > 0.1, weight, 0).astype(np.float32)
