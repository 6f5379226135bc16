"""Frames as they will be once the decisions are applied: from the finished film, or else made on the spot."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from threading import RLock
from typing import Any, TypeVar

import numpy as np

from reelmend import Mask, Motion, Picture, Sink, StageParams, Window
from reelmend_stages.media.origin import ColourTags
from reelmend_stages.review.apply.rerun import Prepared, Rerun
from reelmend_stages.review.decisions import Decisions
from reelmend_stages.review.edits.wiring import motion_like_the_jobs, source_of
from reelmend_stages.review.footage import Footage
from reelmend_stages.review.leads import describe, describe_suspects
from reelmend_stages.review.ledger import FrameRepairs, find_repairs
from reelmend_stages.review.ledger.suspects import Suspects, find_suspects

Result = TypeVar("Result")
_SCREEN, _MOTION = "review/screen", "review/motion"
_MOST_VIEWS = 4  # made frames that are kept, for stepping to and fro


class View:
    """A frame of the finished film, which no decision reaches."""

    def __init__(self, footage: Footage, frame: int) -> None:
        self._footage, self.frame, self.shape = footage, frame, footage.ledger.header.clip.shape

    def before(self) -> tuple[Picture, ColourTags]:
        return self._footage.before(self.frame), self._footage.films.looks[0]

    def after(self) -> tuple[Picture, ColourTags]:
        return self._footage.after(self.frame), self._footage.films.looks[1]

    @cached_property
    def repairs(self) -> FrameRepairs:
        return self._footage.ledger.repairs(self.frame)

    @cached_property
    def suspects(self) -> Suspects:
        return self._footage.ledger.suspects(self.frame)

    def repair_at(self, x: float, y: float, reach: float) -> str | None:
        index = self.repairs.nearest(x, y, reach)
        return None if index is None else self.repairs.ids[index]

    def facts(self) -> dict[str, Any]:
        repairs = self.repairs
        return {
            "repairs": describe(repairs.rows, repairs.kinds, repairs.methods),
            "suspects": describe_suspects(self.suspects),
            "changed": int(repairs.rows["area"].sum()),
            "invented": repairs.invented,
        }


class MadeView(View):
    """A frame that the job's stages have just made. It is taken before any stage that changes whole frames."""

    def __init__(self, footage: Footage, window: Window) -> None:
        super().__init__(footage, window.frame)
        frame, interlaced = window.frame, footage.ledger.header.clip.interlaced
        self._picture, original = window.picture, window.series("original", Picture)[frame]
        self.repairs = find_repairs(original, self._picture, frame, interlaced=interlaced)
        labels = [label for masks in window.each("suspects", Mask) for label in masks[frame].labels]
        self.suspects = find_suspects(labels, self._picture, frame)

    def after(self) -> tuple[Picture, ColourTags]:
        return self._footage.films.like_output(self._picture), self._footage.films.looks[0]


class Screen(Sink):
    """Stands where the ledger does, and writes nothing."""

    inputs = {
        "picture": Picture,
        "original": Picture,
        "automatic": Picture,  # before any decision
        "motion": Motion,
        "suspects": list[Mask] | None,
    }


class Views:
    """The film under one set of decisions. Threads may share it, and take turns at the stages."""

    def __init__(self, footage: Footage, rerun: Callable[[], Rerun], decisions: Decisions, lock: RLock) -> None:
        self._footage, self._rerun, self.decisions, self._lock = footage, rerun, decisions, lock
        old = footage.ledger.decisions()
        self._is_unchanged = (old.edits, old.rejected) == (decisions.edits, decisions.rejected)
        self._made: OrderedDict[int, View] = OrderedDict()
        self._prepared: Prepared | None = None

    def __getitem__(self, frame: int) -> View:
        if self._is_unchanged or not self.prepare().changes[_SCREEN][frame]:
            return View(self._footage, frame)
        with self._lock:
            if frame not in self._made:
                self._made[frame] = self._look(frame, lambda window: MadeView(self._footage, window))
            self._made.move_to_end(frame)
            if len(self._made) > _MOST_VIEWS:
                self._made.popitem(last=False)
            return self._made[frame]

    def automatic_repairs(self, frame: int) -> FrameRepairs:
        """As the job makes them, before any decision. These are what a rejection must name."""

        def find(window: Window) -> FrameRepairs:
            original, automatic = (window.series(port, Picture)[frame] for port in ("original", "automatic"))
            return find_repairs(original, automatic, frame, interlaced=self._footage.ledger.header.clip.interlaced)

        return self._look(frame, find)

    def showings(self, frame: int) -> range:
        """The frames that show this one's exposure, since a transfer may repeat it."""

        def measure(window: Window) -> range:
            motion = window.series("motion", Motion)[frame]
            return range(motion.first_showing, motion.after[0].frame if motion.after else frame + 1)

        found, frames = self._look(frame, measure), self._footage.ledger.frames
        return range(max(found.start, frames.start), min(found.stop, frames.stop))

    def prepare(self) -> Prepared:
        """Raises `InputError` if the job cannot follow the decisions."""
        if self._prepared is None:
            with self._lock:
                self._prepared = self._prepared or self._prepare()
        return self._prepared

    def _prepare(self) -> Prepared:
        rerun = self._rerun()
        stages = rerun.job(self.decisions)
        record, decided = stages.pop(rerun.ledger_name), stages[rerun.decided]
        del stages[rerun.master_name]
        stages[_MOTION] = motion_like_the_jobs(stages) | {"picture": decided["picture"]}
        is_recalled = source_of(decided["original"]) != source_of(record["original"])
        stages[_SCREEN] = {
            "use": Screen(StageParams()),
            "picture": record["picture"],
            "original": decided["original"] if is_recalled else record["original"],
            "automatic": decided["picture"],
            "motion": _MOTION,
            "suspects": record.get("suspects"),
        }
        preview, changes = rerun.prepare(stages, self.decisions, keep_computed=True)
        shown = [wire.node for port, wire in preview.job.nodes[_SCREEN].wires() if port in ("picture", "suspects")]
        return Prepared(preview, {_SCREEN: np.logical_or.reduce([changes[name] for name in shown])})

    def _look(self, frame: int, consume: Callable[[Window], Result]) -> Result:
        with self._lock:
            return self.prepare().preview.look(_SCREEN, frame, consume)
