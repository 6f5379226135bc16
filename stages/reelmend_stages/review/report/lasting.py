"""Follow a repair through the frames around it: a scratch, a logo, or dirt on a frame that the transfer repeats."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from reelmend_stages.review.ledger import Ledger

LONGEST_BREAK = 3  # frames from one showing of a line to the next, where it fades or is missed
_MOST_FRAMES = 100  # each way, which bounds the page's size
_SWAY = 4  # pixels that a line may move sideways between showings
_LEAST_OVERLAP = 0.5  # of two boxes' union
# A worn print has short or broad streaks by the dozen, new on each frame. There is always another in about the place.
_LEAST_LENGTH = 1 / 3  # of the picture's height
_MOST_WIDTH, _MOST_WIDTH_PIXELS = 1 / 50, 12  # a line's mean width: of the picture's, or in a small picture


def is_line(rows: np.ndarray | np.void) -> np.ndarray:
    """Whether a repair is tall and thin, as a scratch is. Its ends then come and go."""
    return rows["height"] > 4 * rows["width"].astype(np.int64)


def other_showings(ledger: Ledger, row: np.void) -> list[np.void]:
    """The repairs of its kind that go on from it in its place, within its shot."""
    frame, edges = int(row["frame"]), [ledger.frames.start, *ledger.cuts, ledger.frames.stop]
    shot = bisect_right(edges, frame)
    first, stop = max(edges[shot - 1], frame - _MOST_FRAMES), min(edges[shot], frame + _MOST_FRAMES + 1)
    return _follow(ledger, row, range(frame - 1, first - 1, -1))[::-1] + _follow(ledger, row, range(frame + 1, stop))


def _is_long_line(rows: np.ndarray | np.void, shape: tuple[int, int]) -> np.ndarray:
    is_narrow = rows["area"] / rows["height"] <= max(_MOST_WIDTH * shape[1], _MOST_WIDTH_PIXELS)
    return is_line(rows) & is_narrow & (rows["height"] >= _LEAST_LENGTH * shape[0])


def _follow(ledger: Ledger, row: np.void, frames: range) -> list[np.void]:
    shape = ledger.header.clip.shape
    found, last, line = [], row, bool(_is_long_line(row, shape))
    for frame in frames:
        if abs(frame - int(last["frame"])) > (LONGEST_BREAK if line else 1):
            break
        rows = ledger.rows(frame)
        rows = rows[rows["kind"] == row["kind"]]
        rows = rows[_is_long_line(rows, shape)] if line else rows
        overlaps = _overlaps(rows, last, line)
        if len(rows) and overlaps.max() >= _LEAST_OVERLAP:
            last = rows[overlaps.argmax()]
            found.append(last)
    return found


def _overlaps(rows: np.ndarray, row: np.void, line: bool) -> np.ndarray:
    """The share of its union with the row's box that each box has in common with it. For lines, of their columns."""

    def sides(start: str, length: str, spare: int = 0) -> tuple[np.ndarray, np.ndarray, int]:
        starts, lengths = rows[start].astype(np.int64), rows[length].astype(np.int64) + spare
        own_start, own_length = int(row[start]), int(row[length]) + spare
        common = np.minimum(starts + lengths, own_start + own_length) - np.maximum(starts, own_start)
        return common.clip(0), lengths, own_length

    across, widths, width = sides("left", "width", 3 * _SWAY if line else 0)
    down, heights, height = sides("top", "height")
    if line:
        return across / (widths + width - across) * (down > 0)
    return across * down / (widths * heights + width * height - across * down)
