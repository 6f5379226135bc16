"""One review: a ledger, its films and its decisions, as the page sees them."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from threading import Lock, RLock, Thread
from typing import Any

from reelmend import InputError, ReelmendError
from reelmend_stages.media.files import logged
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sequence.read_image import is_still
from reelmend_stages.review.app.applying import Applying
from reelmend_stages.review.app.edits import Draw, Edit, Step, cuts_under
from reelmend_stages.review.app.saving import DecisionsFile
from reelmend_stages.review.app.views import View, Views
from reelmend_stages.review.apply.names import decisions_beside, ledger_beside, reviewed
from reelmend_stages.review.apply.rerun import Rerun
from reelmend_stages.review.decisions import Decisions, Place
from reelmend_stages.review.edits.wiring import detectors
from reelmend_stages.review.films import open_films
from reelmend_stages.review.footage import Footage
from reelmend_stages.review.leads import Lead, describe, worst_differences, worst_suspects
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.pages import film_data, timeline_data
from reelmend_stages.review.report.shortlist import Shortlist
from reelmend_stages.review.timecodes import ledger_frames

_LIST_LENGTH = 300


def _worst_repairs(ledger: Ledger, frames: range, count: int) -> list[Lead]:
    shortlist = Shortlist(count)
    for rows in ledger.batches(frames):
        shortlist.add(rows)
    return describe(shortlist.chosen(), ledger.kinds, ledger.methods)


LISTS = {"suspects": worst_suspects, "differences": worst_differences, "repairs": _worst_repairs}


class Session:
    """Threads may share it. Edits are made one at a time, and are on disk before they are answered."""

    def __init__(
        self,
        ledger: Path,
        output: Path | None = None,
        decisions: Path | None = None,
        restored: Path | None = None,
        original: Path | None = None,
    ) -> None:
        self.ledger = Ledger(ledger)
        self.file = DecisionsFile(decisions or decisions_beside(self.ledger.path), self.ledger)
        self._footage = Footage(self.ledger, open_films(self.ledger, restored, original))
        self._footage.before(self.ledger.frames.start)  # so that the wrong film is refused at once
        self._rerun = cache(partial(Rerun, self._footage, self.file.path, original))
        self._editing, self._stages = Lock(), RLock()
        self._views = self._views_of(self.file.current)
        self._revision = 0
        master = output or reviewed(self._footage.films.restored.path)
        new_ledger = ledger_beside(output) if output else reviewed(self.ledger.path)
        options = {"--decisions": self.file.path, "--restored": restored, "--original": original}
        self.applying = Applying(self.ledger.path, master, new_ledger, options)

    def view(self, frame: int) -> View:
        return self._views[frame]

    def page_content(self) -> dict[str, Any]:
        ledger, films = self.ledger, self._footage.films
        data = film_data(ledger, films) | {
            "wanted": [ledger.frames.start, ledger.frames.stop],
            "key": str(ledger.header.contents.index_crc),
            "kinds": ["repairs"],
            "turn": films.turn,
            "timeline": timeline_data(ledger),
            "files": self._file_numbers and [self._file_numbers.start, self._file_numbers.step],
            "detectors": self._detectors(),
        }
        name = Path(ledger.header.input.path).name or ledger.path.name
        return {"name": name, "ledger": ledger, "saved_in": self.file.path, "data": data}

    def state(self) -> dict[str, Any]:
        with self._editing:
            self._refresh()
            return self._state()

    def edit(self, request: Edit | Step) -> dict[str, Any]:
        with self._editing:
            self._refresh()
            if isinstance(request, Step):
                (self.file.undo if request.do == "undo" else self.file.redo)()
                self._refresh()
            else:
                views = self._views_of(request.made(self._views, self.ledger))
                views.prepare()  # so that nothing is saved which the job would refuse
                self.file.commit(views.decisions)
                self._show(views)
            return self._state()

    def apply(self, *, overwrite: bool) -> dict[str, Any]:
        with self._editing:
            self.file.ensure_saved()
            self.applying.start(overwrite=overwrite)
        return self.applying.status()

    def leads(self, name: str, frames: range) -> list[Lead]:
        own = range(max(frames.start, self.ledger.frames.start), min(frames.stop, self.ledger.frames.stop))
        return LISTS[name](self.ledger, own, _LIST_LENGTH) if own else []

    def find(self, text: str) -> int:
        """The frame that has a number, a timecode, or a file with this name or `#number`."""
        text, frames, numbers = text.strip(), self.ledger.frames, self._file_numbers
        if re.fullmatch(r"\d{1,10}|[\d:;.]{11,12}", text):
            frame = ledger_frames(text, self.ledger, "Go to").start
        elif numbers and (digits := re.findall(r"\d{1,12}", Path(text).stem)):
            if int(digits[-1]) not in numbers:
                raise InputError(f"There is no file {int(digits[-1])}. The files are {numbers[0]} to {numbers[-1]}.")
            frame = frames.start + numbers.index(int(digits[-1]))
        else:
            raise InputError(f"Give a frame's number or its timecode{', or a file as #86400' * bool(numbers)}.")
        if frame not in frames:
            raise InputError(f"There is no frame {frame}. The frames are {frames[0]} to {frames[-1]}.")
        return frame

    def warm_up(self) -> None:
        """Index the input and load the fills' kernels in the background, with a trial box that is not kept."""

        def try_a_box() -> None:
            frame, (height, width) = self.ledger.frames[len(self.ledger.frames) // 2], self.ledger.header.clip.shape
            box = Place(frame=frame, left=width // 2, top=height // 2, width=-(-width // 64), height=-(-height // 64))
            with logged(), suppress(ReelmendError):  # the first real edit will say what is wrong
                views = self._views_of(self.file.current)
                self._views_of(Draw(do="draw", keys=(box,)).made(views, self.ledger))[frame]

        Thread(target=try_a_box, daemon=True).start()

    def close(self) -> None:
        self.applying.stop()

    @cached_property
    def _file_numbers(self) -> range | None:
        """The number in the name of each frame's file, if the output or the input is a sequence."""
        films, frames = self._footage.films, self.ledger.frames
        if (series := origin_of(films.restored.clip).series) and len(series.numbers) == len(frames) > 1:
            return series.numbers
        path = self.ledger.input_path
        if path and (not path.is_file() or is_still(path)) and self.ledger.header.clip.frames > 1:
            with suppress(InputError):
                series = origin_of(self._rerun().input_clip()).series
                return series.numbers[frames.start : frames.stop] if series else None
        return None

    def _detectors(self) -> dict[str, str]:
        """The job's own sensitivity for each."""
        with suppress(InputError):
            stages = self._rerun().stages
            return {name: str(stages[name]["sensitivity"]).removesuffix(".0") for name in detectors(stages)}
        return {}

    def _state(self) -> dict[str, Any]:
        decisions = self.file.current
        lists = decisions.model_dump(exclude={"film": True, "rejected": {"__all__": {"checksum"}}})
        history = {"canUndo": bool(self.file.earlier), "canRedo": bool(self.file.later)}
        return lists | history | {"revision": self._revision, "shots": cuts_under(decisions, self.ledger)}

    def _refresh(self) -> None:
        self.file.refresh()
        if self.file.current is not self._views.decisions:
            self._show(self._views_of(self.file.current))

    def _views_of(self, decisions: Decisions) -> Views:
        return Views(self._footage, self._rerun, decisions, self._stages)

    def _show(self, views: Views) -> None:
        self._views = views
        self._revision += 1
