"""What the page may ask to have decided. Each request turns one set of decisions into the next."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from reelmend import InputError
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.morphology import grow
from reelmend_stages.review.app.views import Views
from reelmend_stages.review.decisions import MENDED, Decisions, Frame, Painting, Place, Region, Rejection, Sensitivity
from reelmend_stages.review.edits.regions import painting_of
from reelmend_stages.review.ledger import Ledger, box_of, repair_id
from reelmend_stages.review.report.lasting import other_showings

_SUSPECT_RIM = 1  # pixels; a detector that doubts a mark seldom claims its soft edge

Purpose = Literal["mended", "protected"]
Changes = dict[str, Any]
"""New values for some of the decisions' lists."""


class Edit(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        raise NotImplementedError

    def made(self, views: Views, ledger: Ledger) -> Decisions:
        return Decisions.model_validate(dict(views.decisions) | self.changes(views, ledger))


class Draw(Edit):
    """A new region. One on a single frame also takes in that frame's repeats."""

    do: Literal["draw"]
    purpose: Purpose = "mended"
    keys: tuple[Place, ...] = Field(min_length=1)
    painting: Painting | None = None

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        regions = [*views.decisions.mended, *views.decisions.protected]
        numbers = [int(match[1]) for region in regions if (match := re.fullmatch(r"r(\d{1,9})", region.id))]
        region = _region(
            f"r{max(numbers, default=0) + 1}", _with_repeats(self.keys, views, ledger), self.painting, ledger
        )
        return {self.purpose: [*getattr(views.decisions, self.purpose), region]}


class SetKeys(Edit):
    do: Literal["keys"]
    purpose: Purpose
    id: str
    keys: tuple[Place, ...] = Field(min_length=1)

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        regions: list[Region] = list(getattr(views.decisions, self.purpose))
        place = _find([region.id for region in regions], self.id)
        old = regions[place]
        regions[place] = _region(old.id, self.keys, old.painting, ledger).model_copy(update={"note": old.note})
        return {self.purpose: regions}


class Accept(Edit):
    """Have a suspect's own pixels filled."""

    do: Literal["accept"]
    frame: Frame
    id: str

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        suspects = views[_recorded(self.frame, ledger)].suspects
        index = _find(suspects.ids, self.id)
        mask = np.zeros(ledger.header.clip.shape, bool)
        mask[box_of(suspects.rows[index]).slices] = suspects.masks[index]
        mask = grow(mask, _SUSPECT_RIM)
        box = Box.around(mask)
        key = Place(frame=self.frame, left=box.left, top=box.top, width=box.shape[1], height=box.shape[0])
        region = _region(self.id, _with_repeats((key,), views, ledger), painting_of(mask[box.slices]), ledger)
        return {"mended": [*(other for other in views.decisions.mended if other.id != self.id), region]}


class Reject(Edit):
    do: Literal["reject"]
    frame: Frame
    id: str
    wherever_it_lasts: bool = False

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        shown = views[_recorded(self.frame, ledger)].repairs
        row = shown.rows[_find(shown.ids, self.id)]
        if shown.kinds[row["kind"]] == MENDED:
            raise InputError("That is a region of yours. Remove it from the list of edits.")
        # A region may hide part of the repair, and the rejection must describe the whole.
        repairs = views.automatic_repairs(self.frame)
        owners = repairs.owners[np.isin(repairs.cells, shown.cells[shown.owners == shown.ids.index(self.id)])]
        if not len(owners):
            raise InputError("A stage after `decisions` made that repair, so it cannot be rejected.")
        entries = [ledger.rejection(repairs.rows[owners[0]], repairs.kinds)]
        if self.wherever_it_lasts:
            recorded = [row for row in ledger.rows(self.frame) if repair_id(row) == entries[0].id]
            entries += [ledger.rejection(other) for row in recorded for other in other_showings(ledger, row)]
        kept: dict[str, Rejection] = {one.id: one for one in [*entries, *views.decisions.rejected]}
        return {"rejected": sorted(kept.values(), key=lambda one: (one.frame, one.top, one.left))}


class Remove(Edit):
    """Take back a rejection or a region."""

    do: Literal["remove"]
    purpose: Literal["rejected"] | Purpose
    id: str

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        listed = list(getattr(views.decisions, self.purpose))
        del listed[_find([one.id for one in listed], self.id)]
        return {self.purpose: listed}


class SetSensitivity(Edit):
    """Without a `value`, the frames go back to the job's."""

    do: Literal["sensitivity"]
    detector: str
    start: Frame
    stop: Frame
    value: float | None = None

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        spans = []
        for span in views.decisions.sensitivities:
            outside = [(span.start, min(span.stop, self.start)), (max(span.start, self.stop), span.stop)]
            parts = outside if span.detector == self.detector else [(span.start, span.stop)]
            spans += [span.model_copy(update={"start": start, "stop": stop}) for start, stop in parts if start < stop]
        if self.value is not None:
            spans.append(Sensitivity(detector=self.detector, start=self.start, stop=self.stop, value=self.value))
        return {"sensitivities": spans}


class ToggleCut(Edit):
    """Add a cut before a frame, or remove the one that is there."""

    do: Literal["cut"]
    frame: Frame

    def changes(self, views: Views, ledger: Ledger) -> Changes:
        cuts, not_cuts, frame = {*views.decisions.cuts}, {*views.decisions.not_cuts}, {self.frame}
        if not frame & (cuts | not_cuts):
            is_cut = self.frame in cuts_under(views.decisions, ledger)
            return {"not_cuts": sorted(not_cuts | frame)} if is_cut else {"cuts": sorted(cuts | frame)}
        return {"cuts": sorted(cuts - frame), "not_cuts": sorted(not_cuts - frame)}


class Step(BaseModel):
    do: Literal["undo", "redo"]


EDIT: TypeAdapter[Edit | Step] = TypeAdapter(
    Annotated[Draw | SetKeys | Accept | Reject | Remove | SetSensitivity | ToggleCut | Step, Field(discriminator="do")]
)


def cuts_under(decisions: Decisions, ledger: Ledger) -> list[int]:
    """The frames that will start a shot."""
    followed = ledger.header.edits
    measured = {*ledger.cuts, *followed.not_cuts} - {*followed.cuts}
    return sorted(measured - {*decisions.not_cuts} | {*decisions.cuts})


def _region(identity: str, keys: tuple[Place, ...], painting: Painting | None, ledger: Ledger) -> Region:
    checksum = ledger.checksums(_recorded(keys[0].frame, ledger)).input
    return Region(id=identity, keys=keys, painting=painting, checksum=checksum)


def _with_repeats(keys: tuple[Place, ...], views: Views, ledger: Ledger) -> tuple[Place, ...]:
    if len(keys) > 1:
        return keys
    frames = views.showings(_recorded(keys[0].frame, ledger))
    return tuple(keys[0].model_copy(update={"frame": frame}) for frame in sorted({frames[0], frames[-1]}))


def _recorded(frame: int, ledger: Ledger) -> int:
    if frame not in ledger.frames:
        raise InputError(f"The film has no frame {frame}.")
    return frame


def _find(ids: list[str], identity: str) -> int:
    if identity not in ids:
        raise InputError("That is no longer there. Another tab may have changed it: reload the page.")
    return ids.index(identity)
