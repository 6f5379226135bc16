"""Hold few of the pictures that can be read again at little cost. A window spans dozens, and a scan's are huge."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from reelmend.frames import Picture

FEWEST_KEPT = 10  # pictures; the default job's detectors and fills work on about this many at once
KEPT_BYTES = 128 << 20  # small pictures are kept up to this much


@dataclass(eq=False)
class Reloadable:
    """Stands in a window for a picture."""

    read: Callable[[], Picture]
    kept: Picture | None = None
    living: Callable[[], Picture | None] = lambda: None
    """The picture, while anything holds it. Stages tell an unchanged picture by its identity."""
    last_use: int = 0


class Reloader:
    """Keeps the pictures that were used last, and only while a window holds their `Reloadable`."""

    def __init__(self) -> None:
        self._all: weakref.WeakSet[Reloadable] = weakref.WeakSet()
        self._uses = count(1)

    def add(self, read: Callable[[], Picture]) -> Reloadable:
        self._all.add(reloadable := Reloadable(read))
        return reloadable

    def stand_in(self, value: object) -> object:
        """What to hold for a stage's output, which may be a source's picture that it has handed on."""
        if not (self._all and isinstance(value, Picture)):
            return value
        return next((each for each in self._all if each.living() is value), value)

    def fetch(self, wanted: Reloadable) -> Picture:
        wanted.last_use = next(self._uses)
        if wanted.kept is None:
            picture = wanted.living() or wanted.read()
            wanted.kept, wanted.living = picture, weakref.ref(picture)
            self._keep_only(max(FEWEST_KEPT, KEPT_BYTES // sum(plane.nbytes for plane in picture.planes)))
        return wanted.kept

    def _keep_only(self, most: int) -> None:
        for stale in sorted((each for each in self._all if each.kept), key=lambda each: each.last_use)[:-most]:
            stale.kept = None
