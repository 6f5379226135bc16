"""The camera's path through the frames in a window."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from reelmend import Flow, Motion, Picture, Window
from reelmend_stages.finish.framing import Framing, flow_over
from reelmend_stages.finish.stabilise.shake import detail, lever, measure_moves
from reelmend_stages.finish.stabilise.trend import steadying_move, unweaving_move

_PACE = 4.0  # frames; sigma of the time over which repeats are evened out
_CODING_NOISE = 0.1  # pixels; lossy coding seems to move a true repeat by less


class CameraPath:
    """The exposures round a frame, as far as a cut or a freeze. Each goes by its first showing, so repeats agree."""

    def __init__(self, window: Window, radius: int, kept_for: int) -> None:
        self._window, self._radius, self._kept_for = window, radius, kept_for
        self._pictures = window.series("original" if window.has("original") else "picture", Picture)
        self._motion = window.series("motion", Motion)
        self._shape = self._pictures[window.frame].shape
        self._box = Framing.of(window, self._shape).aperture
        self._first = self._motion[window.frame].first_showing

    def steadying_move(self, *, weave_only: bool) -> np.ndarray:
        """Across, down, and the turn about the aperture's centre at its lever."""
        if self._is_frozen(self._first):
            return np.zeros(3)
        before = list(self._exposures(-1))[::-1]
        frames = [*before, self._first, *self._exposures(1)]
        if len(frames) < 3:
            return np.zeros(3)
        size, index = lever(self._box.shape), len(before)
        moves = np.array([self._moves(*three) for three in zip(frames, frames[1:], frames[2:], strict=False)])
        # Exposures fade in and out of the window, or each would nudge the path as it came.
        weights = 1 - ((np.array(frames) - self._first) / (self._radius + 1)) ** 2
        if weave_only:
            return unweaving_move(moves, weights, index, size, self._lateness(frames, index)) + self._move_to_first()
        return steadying_move(moves, weights, index, size) + self._move_to_first()

    def _lateness(self, firsts: list[int], index: int) -> float:
        """By how many exposures the window's frame is later than an even pace would show exposure `index`."""
        frames = np.arange(firsts[0], firsts[-1] + 1)
        if len(frames) == len(firsts) and self._window.frame == self._first:
            return 0.0
        shown = np.searchsorted(firsts, frames, side="right") - 1
        distances = frames - self._window.frame
        return float(np.polyfit(distances, shown - index, 1, w=np.exp(-((distances / _PACE) ** 2) / 4) + 1e-6)[1])

    def _move_to_first(self) -> np.ndarray:
        """The move back to the first showing. A frame that weaves far less than its neighbours passes for a repeat."""
        if self._window.frame == self._first:
            return np.zeros(3)
        first = self._detail(self._first), Flow(np.zeros((1, 1, 2), np.float32), self._box.shape)
        move = measure_moves(self._detail(self._window.frame), first, first)[0]
        move -= self._slip(self._first) - self._slip(self._window.frame)
        return move * (np.linalg.norm(move) > _CODING_NOISE)

    def _exposures(self, way: int) -> Iterator[int]:
        frame = self._first
        while neighbours := self._motion[frame].after if way > 0 else self._motion[frame].before:
            frame, last = self._motion[neighbours[0].frame].first_showing, frame
            if (frame - last) * way <= 0 or abs(frame - self._first) > self._radius or self._is_frozen(frame):
                return
            yield frame

    def _is_frozen(self, frame: int) -> bool:
        """Whether the frame is held for longer than a repeat, as a title card is."""

        def compare() -> bool:
            motion, luma = self._motion[frame], self._pictures[frame].luma
            return any(np.array_equal(luma, self._pictures[n.frame].luma) for n in motion.before[:1] + motion.after[:1])

        return self._window.memo("frozen", frame + self._kept_for, compare)

    def _moves(self, earlier: int, frame: int, later: int) -> np.ndarray:
        def measure() -> np.ndarray:
            motion = self._motion[frame]
            nearest = zip((earlier, later), motion.before[:1] + motion.after[:1], strict=False)
            sides = [(self._detail(other), self._inside(neighbour.flow)) for other, neighbour in nearest]
            if len(sides) < 2 or not (moves := measure_moves(self._detail(frame), *sides)).any():
                return np.zeros((3, 3))
            # `crop` takes a raw scan's slip out, so only the picture's moves on the film are left to steady.
            back, on = (self._slip(other) - self._slip(frame) for other in (earlier, later))
            return moves - [back, on, back + on]

        return self._window.memo((earlier, later), frame + self._kept_for, measure)

    def _detail(self, frame: int) -> np.ndarray:
        return self._window.memo("detail", frame, lambda: detail(self._pictures[frame].luma[self._box.slices]))

    def _inside(self, flow: Flow) -> Flow:
        return Flow(flow_over(flow, self._box, flow.vectors.shape), self._box.shape)

    def _slip(self, frame: int) -> np.ndarray:
        return np.array([*Framing.of(self._window, self._shape, frame).slip, 0])
