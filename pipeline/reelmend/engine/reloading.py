"""Hold few of the pictures that can be read again at little cost. A window spans dozens, and a scan's are huge."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass

from reelmend.frames import Picture

FEWEST_KEPT = 7  # pictures; the default job's detectors work on about this many at once
KEPT_BYTES = 128 << 20  # small pictures are kept up to this much
_BEHIND = 8  # times as far as a frame ahead, which is sure to be wanted again


@dataclass(eq=False)
class Reloadable:
    """Stands in a window for a picture."""

    frame: int
    read: Callable[[], Picture]
    kept: Picture | None = None
    living: Callable[[], Picture | None] = lambda: None
    """The picture, while anything holds it. Stages tell an unchanged picture by its identity."""


class Reloader:
    """Keeps the last picture read and those nearest the sinks' `frame`, while a window holds their `Reloadable`."""

    def __init__(self) -> None:
        self.frame = 0
        self._all: weakref.WeakSet[Reloadable] = weakref.WeakSet()

    def add(self, frame: int, read: Callable[[], Picture]) -> Reloadable:
        self._all.add(reloadable := Reloadable(frame, read))
        return reloadable

    def stand_in(self, value: object) -> object:
        """What to hold for a stage's output, which may be a source's picture that it has handed on."""
        if not (self._all and isinstance(value, Picture)):
            return value
        return next((each for each in self._all if each.living() is value), value)

    def fetch(self, wanted: Reloadable) -> Picture:
        if wanted.kept is None:
            picture = wanted.living() or wanted.read()
            most = max(FEWEST_KEPT, KEPT_BYTES // sum(plane.nbytes for plane in picture.planes))
            for far in sorted((each for each in self._all if each.kept), key=self._distance)[most - 1 :]:
                far.kept = None
            wanted.kept, wanted.living = picture, weakref.ref(picture)
        return wanted.kept

    def _distance(self, picture: Reloadable) -> int:
        return max(picture.frame - self.frame, _BEHIND * (self.frame + 1 - picture.frame))
