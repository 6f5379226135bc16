"""The camera's path through the frames in a window."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from reelmend import Flow, Motion, Picture, Window
from reelmend_stages.finish.stabilise.shake import detail, lever, measure_moves
from reelmend_stages.finish.stabilise.trend import anchored_jolts, steadying_move

_CODING_NOISE = 0.1  # pixels; lossy coding seems to move a true repeat by less


class CameraPath:
    """The exposures round a frame, as far as a cut or a freeze. Each goes by its first showing, so repeats agree."""

    def __init__(self, window: Window, radius: int, kept_for: int) -> None:
        self._window, self._radius, self._kept_for = window, radius, kept_for
        self._pictures, self._motion = window.series("picture", Picture), window.series("motion", Motion)
        self._first = self._motion[window.frame].first_showing

    def steadying_move(self) -> np.ndarray:
        if self._is_frozen(self._first):
            return np.zeros(3)
        before = list(self._exposures(-1))[::-1]
        frames = [*before, self._first, *self._exposures(1)]
        if len(frames) < 3:
            return np.zeros(3)
        size = lever(self._window.picture.shape)
        jolts = anchored_jolts(
            np.array([self._moves(*three) for three in zip(frames, frames[1:], frames[2:], strict=False)]), size
        )
        # Exposures fade in and out of the window, or each would nudge the path as it came.
        weights = 1 - ((np.array(frames) - self._first) / (self._radius + 1)) ** 2
        return steadying_move(jolts, weights, len(before), size) + self._slip()

    def _slip(self) -> np.ndarray:
        """The move back to the first showing. A frame that weaves far less than its neighbours passes for a repeat."""
        if self._window.frame == self._first:
            return np.zeros(3)
        first = self._detail(self._first), Flow(np.zeros((1, 1, 2), np.float32), self._window.picture.shape)
        slip = measure_moves(self._detail(self._window.frame), first, first)[0]
        return slip * (np.linalg.norm(slip) > _CODING_NOISE)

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
            sides = [(self._detail(other), neighbour.flow) for other, neighbour in nearest]
            return measure_moves(self._detail(frame), *sides) if len(sides) == 2 else np.zeros((3, 3))

        return self._window.memo((earlier, later), frame + self._kept_for, measure)

    def _detail(self, frame: int) -> np.ndarray:
        return self._window.memo("detail", frame, lambda: detail(self._pictures[frame].luma))
