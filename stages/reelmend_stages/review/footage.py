"""Any frame of a ledger's films, in any order."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Generator
from functools import partial
from threading import Lock

from reelmend import Picture
from reelmend_stages.media.video.reader import damaged
from reelmend_stages.review.films import Film, Films
from reelmend_stages.review.ledger import Ledger

_MOST_BYTES = 100e6  # of frames from each film: a second of 1080p
_FEWEST_FRAMES, _MOST_FRAMES = 10, 48  # a fill reads about nine


class Footage:
    """Frames have the ledger's numbers, and are checked against it. Threads may share one."""

    def __init__(self, ledger: Ledger, films: Films) -> None:
        self.ledger, self.films = ledger, films
        if films.original:
            self._restored = _Reader(films.restored, lambda _, picture: picture)
            self._original = _Reader(films.original, partial(films.checked_input, ledger))
        else:
            self._restored = _Reader(films.restored, partial(films.checked_output, ledger))

    def __reduce__(self) -> tuple[type[Footage], tuple[Ledger, Films]]:
        return Footage, (self.ledger, self.films)

    def after(self, frame: int) -> Picture:
        return self._restored.get(int(self.films.places[frame - self.ledger.frames.start]), frame)

    def before(self, frame: int) -> Picture:
        if self.films.original:
            return self._original.get(frame, frame)
        return self.ledger.repairs(frame).undo(self.after(frame))


class _Reader:
    """Keeps the frames that were last used, and the film open where it left off."""

    def __init__(self, film: Film, check: Callable[[int, Picture], Picture]) -> None:
        self._film, self._check, self._lock = film, check, Lock()
        samples = sum(rows * columns for rows, columns in film.clip.format.plane_shapes(*film.clip.shape))
        fitting = int(_MOST_BYTES / samples / film.clip.format.dtype.itemsize)
        self._capacity = min(max(fitting, _FEWEST_FRAMES), _MOST_FRAMES)
        self._held: OrderedDict[int, tuple[Picture, bool]] = OrderedDict()  # with whether each has been checked
        self._pictures: Generator[tuple[int, Picture], None, None] | None = None
        self._position = 0
        self._run_up = 0  # the most frames by which a seek has landed early

    def get(self, number: int, frame: int) -> Picture:
        """The film's picture `number`, which is the ledger's `frame`."""
        with self._lock:
            if number not in self._held:
                self._read(number)
            picture, is_checked = self._held[number]
            self._held[number] = (picture if is_checked else self._check(frame, picture)), True
            self._held.move_to_end(number)
            return self._held[number][0]

    def _read(self, wanted: int) -> None:
        pictures, self._pictures = self._pictures, None  # not kept if it fails
        if pictures is None or not 0 <= wanted - self._position <= self._run_up:
            if pictures:
                pictures.close()
            pictures = self._film.source.read(wanted)
        for number, picture in pictures:
            self._run_up = max(self._run_up, wanted - number)
            self._held.setdefault(number, (picture, False))
            if len(self._held) > self._capacity:
                self._held.popitem(last=False)
            if number == wanted:
                self._pictures, self._position = pictures, number + 1
                return
        raise damaged(self._film.path, wanted)
