"""Find a film's shots from a sample of its frames, and the tones of each.

A stage sees only the frames near its own, so a correction that holds for a whole shot is settled before the run.
Frames on a fixed grid are compared. Where two differ, the stretch between them is halved until a cut is found or
its ends are alike. A cut between shots of the same tones is missed, and they would get the same correction anyway.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reelmend import Picture
from reelmend_stages.finish.colour.grade import Grade, Tones
from reelmend_stages.finish.colour.shades import Shading
from reelmend_stages.motion.flow import reduce
from reelmend_stages.motion.shots import is_cut

SPACING = 50  # frames; few shots are shorter
_SAME_TONES = 0.035  # shades; flicker and a slow pan change the tones by less


class Shot(NamedTuple):
    start: int
    grade: Grade | None


class _Look(NamedTuple):
    tones: Tones
    luma: np.ndarray


class Survey:
    """`read` gives a frame's picture area, and `stated_cuts` is as in `Motion`."""

    def __init__(
        self, read: Callable[[int], Picture], length: int, shading: Shading, stated_cuts: Mapping[int, bool]
    ) -> None:
        self._read, self._length, self._shading, self._stated_cuts = read, length, shading, stated_cuts
        self._look = lru_cache(16)(self._measure)
        self._tones: dict[int, Tones] = {}

    def shots(self, frames: range) -> list[Shot]:
        """The whole shots that hold these frames, so that a part of a film is corrected as the whole would be."""
        grid = [*range(0, self._length - 1, SPACING), self._length - 1]
        stretches, starts = list(pairwise(grid)), [0]
        first = frames.start // SPACING
        for earlier, later in reversed(stretches[:first]):
            if cuts := list(self._cuts(earlier, later)):
                starts = cuts[-1:]
                break
        stop = self._length
        for earlier, later in stretches[first:]:
            starts += self._cuts(earlier, later)
            if starts[-1] >= frames.stop:
                stop = starts.pop()
                break
        return [Shot(start, self._grade(range(start, end))) for start, end in pairwise([*starts, stop])]

    def _grade(self, shot: range) -> Grade | None:
        frames = {*shot[-shot.start % SPACING :: SPACING], shot[0], shot[len(shot) // 2], shot[-1]}
        return Grade.fit([self._tones.get(frame) or self._look(frame).tones for frame in sorted(frames)])

    def _cuts(self, earlier: int, later: int) -> Iterator[int]:
        one, other = self._look(earlier), self._look(later)
        is_stated = any(is_cut and earlier < frame <= later for frame, is_cut in self._stated_cuts.items())
        if not is_stated and np.abs(one.tones.quantiles - other.tones.quantiles).max() < _SAME_TONES:
            return
        if later - earlier > 1:
            yield from self._cuts(earlier, (earlier + later) // 2)
            yield from self._cuts((earlier + later) // 2, later)
        elif self._stated_cuts[later] if later in self._stated_cuts else is_cut(one.luma, other.luma):
            yield later

    def _measure(self, frame: int) -> _Look:
        picture = self._read(frame)
        self._tones[frame] = Tones.of(self._shading.thumbnail(picture))
        return _Look(self._tones[frame], reduce(picture.luma))
