"""The `decisions` stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.imaging.levels import whole_cells
from reelmend_stages.review.decisions import MENDED, Decisions, Region, Rejection, read_decisions
from reelmend_stages.review.edits.regions import Regions, covered
from reelmend_stages.review.edits.reject import check_film, check_frame, digest, rejected
from reelmend_stages.review.edits.wiring import Stages, add_fills, set_cuts, set_sensitivities
from reelmend_stages.review.ledger import Layout, find_repairs
from reelmend_stages.review.ledger.checksums import frame_md5


class ApplyDecisions(Stage):
    """Follow a decisions file: leave what it rejects or protects as scanned, and fill what it marks.

    `picture` is the restored film and `original` the film before, as in the ledger that was reviewed. The file's
    sensitivities and cuts go to the job's detectors and `motion` stages. For its regions, copies of the job's fills
    are added after this stage.
    """

    class Params(StageParams):
        path: LocalPath = Field(description="The file that `reelmend review` or the report's page saved.")

    inputs = {"picture": Picture, "original": Picture}
    outputs = {"picture": Picture}
    by_field = False
    _refusal: InputError | None = None

    @cached_property
    def decisions(self) -> Decisions:
        return read_decisions(self.params.path)

    def amend(self, name: str, stages: Stages) -> bool:
        stages[name]["use"] = self  # so that the file is read once, though a review may save it again meanwhile
        try:
            decisions = self.decisions
        except InputError as error:  # a job may be written before its files exist, so `prepare` is the one to refuse
            self._refusal = error
            return False
        set_sensitivities(stages, decisions, self.params.path)
        set_cuts(stages, decisions)
        add_fills(stages, name, decisions)
        return bool(decisions.mended or decisions.sensitivities or decisions.cuts or decisions.not_cuts)

    def prepare(self, setup: Setup) -> Clip:
        if self._refusal:
            raise self._refusal
        decisions, original = self.decisions, setup.inputs["original"][0]
        check_film(decisions, self.params.path, Layout.of(original))
        self._rejected, self._interlaced = decisions.by_frame(), original.interlaced
        self._mended, self._protected = Regions(decisions.mended), Regions(decisions.protected)
        return super().prepare(setup)

    def reads(self) -> Sequence[Path]:
        return [self.params.path]

    def fingerprint(self, frames: range) -> str:
        return digest([*self._rejections(frames), *self._protected.within(frames)]) + digest(
            self._mended.within(frames)
        )

    def is_idle(self, frames: range) -> bool:
        return self._rejected.keys().isdisjoint(frames) and not self._regions(frames)

    def process(self, window: Window) -> Picture:
        frame = window.frame
        rejections, regions = self._rejected.get(frame, []), self._regions(range(frame, frame + 1))
        if not rejections and not regions:
            return window.picture
        original = window.series("original", Picture)[frame]
        signed: list[Rejection | Region] = [*rejections, *(one for one in regions if one.frames.start == frame)]
        if signed:
            check_frame(signed, frame, frame_md5(original, self.decisions.film.pixels), self.params.path)
        repairs = find_repairs(original, window.picture, frame, interlaced=self._interlaced)
        undone = rejected(repairs, [one for one in rejections if one.kind != MENDED], window.tally)
        # The labels become those that a ledger keeps, so that `apply`, which starts from a ledger, records the same.
        picture = replace(repairs.only(undone).undo(window.picture), labels=repairs.only(~undone).labels())
        if protected := self._protected.on(frame):
            (down, across), pixels = repairs.grid.cell, covered(protected, frame, picture.shape)
            picture = repairs.undo(picture, whole_cells(pixels, (down, across))[::down, ::across].take(repairs.cells))
        return picture

    def _rejections(self, frames: range) -> list[Rejection]:
        return [rejection for frame in frames for rejection in self._rejected.get(frame, [])]

    def _regions(self, frames: range) -> list[Region]:
        return self._mended.within(frames) + self._protected.within(frames)
