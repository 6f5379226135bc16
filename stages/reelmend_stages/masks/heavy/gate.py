"""Hair and dust in the gate: narrow dark things that keep their place while the scene moves.

Frames are searched in overlapping spans on a fixed grid, so the answer does not depend on where a run starts.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise

import cv2
import numpy as np

from reelmend import Reach
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.imaging.resizing import halve_to
from reelmend_stages.masks.heavy.bursts import Reel
from reelmend_stages.masks.heavy.expected import likeness
from reelmend_stages.masks.heavy.gate_marks import RING, GateMark, judge_mark, shading
from reelmend_stages.motion.flow import measure_flow

_SPAN, _STEP = 15, 8  # frames in a span, and from the start of one to the next
_EVERY = 2  # frames, of which one is looked at
_EARLY, _LATE = 3, _STEP - 1  # frames before and after a span on which its marks are looked for too
GATE_REACH = Reach(_SPAN + _LATE + _STEP, _SPAN + _STEP)
"""Frames that the search may read."""
_PIXELS = 600_000  # at most, in the frames that are searched
_WIDTHS = 48  # of the widest mark across the picture

_DETAIL = 4.0  # levels squared of a proxy's detail; less says nothing of motion
_SAME_DETAIL = 0.6  # local correlation
_STILL = 0.5  # of the detail; a scene that keeps more in place over half a span is still

_FAINT, _STRONG = 0.18, 0.36  # shares of the light taken away; a mark is all that is faint and joined to a strong part
_RIM = 4  # pixels
_LEAST_STRONG = 6  # pixels
_MOST_MARKS = 8  # that are judged in a span


class Gate:
    """Finds the marks in a reel. `luma` gives a frame's, at full size."""

    def __init__(self, reel: Reel, luma: Callable[[int], np.ndarray]) -> None:
        self._reel, self._full_luma = reel, luma

    def marks(self, frame: int) -> list[tuple[np.ndarray, GateMark]]:
        """Each mark that the frame shows: its pixels in the reduced frame, and one span's account of it."""
        frames = self._reel.frames
        first, last = max(frame - _SPAN - _LATE + 1, frames.start), frames.stop - _SPAN
        starts = range(first + -first % _STEP, min(frame + _EARLY, last) + 1, _STEP)
        if len(starts) == 1:  # at an end of the film, the next span is asked too
            starts = range(max(starts[0] - _STEP, 0), min(starts[0] + _STEP, last) + 1, _STEP)
        found = [mark for start in starts for mark in self._of_span(start) if mark.shows_in(self._luma(frame))]
        joined: list[tuple[np.ndarray, list[GateMark]]] = []
        for mark in sorted(found, key=lambda mark: mark.is_doubted):
            same = next((pair for pair in joined if (pair[0][mark.box.slices] & mark.pixels).any()), None)
            if same is None:
                joined.append(same := (np.zeros(self._luma(frame).shape, bool), []))
            if not same[1] or same[1][0].is_doubted == mark.is_doubted:
                same[0][mark.box.slices] |= mark.pixels
                same[1].append(mark)
        # Dirt stays in the gate, so most spans find it. What keeps its place by chance is found by one or two.
        return [
            (pixels, marks[0]._replace(is_doubted=marks[0].is_doubted or 2 * len(marks) <= len(starts)))
            for pixels, marks in joined
        ]

    def _of_span(self, start: int) -> list[GateMark]:
        def find() -> list[GateMark]:
            if not all(map(self._moves, (start, start + _STEP))):
                return []
            frames = range(start, start + _SPAN, _EVERY)
            sums, peaks = zip(*map(self._gathered, (start, start + _STEP)), strict=True)
            mean = cv2.convertScaleAbs(cv2.add(*sums), alpha=1 / len(frames))
            brightest = cv2.min(*peaks)  # of one half, since bright damage may cover a mark in the other
            side = max(mean.shape[1] // _WIDTHS, 9) | 1
            # The mean keeps streaks along the motion, and the brightest keeps slivers of wide things, but seldom both.
            shade = cv2.min(shading(mean, side), shading(brightest, side))
            judged = (
                judge_mark(
                    box,
                    seed,
                    np.array([self._luma(n)[box.slices] for n in frames]),
                    partial(self._scene_path, frames, box),
                    side,
                    mean.shape,
                )
                for box, seed in _candidates(shade, self._reel.proxy(start).inside)
            )
            return [mark for mark in judged if mark]

        return self._reel.kept("gate marks", start + _SPAN, find)

    def _moves(self, start: int) -> bool:
        """Whether most of the scene leaves its place in half a span. Each half must, so a cut is not enough."""

        def judge() -> bool:
            one, other = (self._reel.proxy(n).detail for n in (start, start + _STEP - _EVERY))
            detailed = cv2.blur(one * one, (9, 9)) > _DETAIL
            kept = detailed & (likeness(one, other) > _SAME_DETAIL)
            return bool(np.count_nonzero(kept) < _STILL * np.count_nonzero(detailed))

        return self._reel.kept("moves", start, judge)

    def _gathered(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        """The sum and the brightest of a step's frames. Dark things are widened by a pixel, which forgives weave."""

        def gather() -> tuple[np.ndarray, np.ndarray]:
            frames = [cv2.erode(self._luma(n), np.ones((3, 3), np.uint8)) for n in range(start, start + _STEP, _EVERY)]
            return reduce(partial(cv2.add, dtype=cv2.CV_16U), frames), reduce(cv2.max, frames)

        return self._reel.kept("gathered", start, gather)

    def _scene_path(self, frames: range, box: Box, shown: list[int]) -> np.ndarray:
        """(steps, 2): the x and y by which the scene in a box has moved, over every second of the `shown` frames."""
        rows, columns = self._luma(frames.start).shape

        def flow(*pair: int) -> np.ndarray:
            one, other = (self._reel.proxy(n).reduced for n in pair)
            return measure_flow(one, other, (rows, columns)).vectors

        steps = []
        for one, later in pairwise(frames[index] for index in shown[::2]):
            vectors = self._reel.kept(("scene flow", one), later, partial(flow, one, later))
            down, across = len(vectors) / rows, vectors.shape[1] / columns
            near = vectors[
                int(box.top * down) : int(box.bottom * down) + 1, int(box.left * across) : int(box.right * across) + 1
            ]
            steps.append(np.median(near, axis=(0, 1)))
        return np.cumsum(steps, axis=0)

    def _luma(self, frame: int) -> np.ndarray:
        return self._reel.kept("gate luma", frame, lambda: halve_to(self._full_luma(frame), _PIXELS))


def _candidates(shade: np.ndarray, inside: np.ndarray) -> list[tuple[Box, np.ndarray]]:
    """The strongest marks, each in a box with room for its ring. `inside` is the picture area, at any size."""
    # The rim of the gate is dark and narrow too, and keeps its place.
    area = cv2.resize(inside.view(np.uint8), shade.shape[::-1], interpolation=cv2.INTER_NEAREST)
    rim = np.ones((2 * _RIM + 1,) * 2, np.uint8)
    within = cv2.erode(area, rim, borderType=cv2.BORDER_CONSTANT, borderValue=0).view(bool)
    if len(strong := np.flatnonzero((shade > int(255 * _STRONG)) & within)) < _LEAST_STRONG:
        return []
    # A hair fades where the scene behind it is dark, so pieces that nearly meet are one.
    faint = dilate(shade > int(255 * _FAINT), 1)
    count, labels = cv2.connectedComponents(faint.view(np.uint8))
    strengths, places = np.bincount(labels.take(strong), minlength=count), np.flatnonzero(faint)
    found, owners = [], labels.take(places)
    for label in np.argsort(-strengths, kind="stable")[:_MOST_MARKS]:
        if strengths[label] >= _LEAST_STRONG:
            rows, columns = np.divmod(places[owners == label], shade.shape[1])
            box = Box(int(rows[0]), int(columns.min()), int(rows[-1]) + 1, int(columns.max()) + 1).grown(
                RING, shade.shape
            )
            found.append((box, labels[box.slices] == label))
    return found
