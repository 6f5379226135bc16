"""Which of a ledger's repairs to undo."""

from __future__ import annotations

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from pydantic import Field

from reelmend import FrameRange, InputError, LocalPath, StageParams
from reelmend_stages.review.decisions import Edits, Rejection, read_decisions
from reelmend_stages.review.edits.reject import check_film, check_frame, digest, rejected
from reelmend_stages.review.ledger import FrameRepairs, Ledger, repair_id
from reelmend_stages.review.ledger.repairs import frame_of


class ChoiceParams(StageParams):
    ledger: LocalPath = Field(description="The folder that `ledger` wrote with this film.")
    repairs: tuple[str, ...] | None = Field(None, description="Undo only the repairs that have these ids.")
    decisions: LocalPath | None = Field(None, description="Undo only those that this decisions file rejects.")
    within: FrameRange | None = Field(None, description="Undo only those in these frames of the ledger, as A:B.")


class Choice:
    """Every repair, unless ids or decisions name some. `within` narrows either."""

    def __init__(self, params: ChoiceParams) -> None:
        self.ledger = Ledger(params.ledger)
        self._within = params.within or FrameRange()
        if not any(frame in self._within for frame in self.ledger.frames):
            raise outside(self._within, self.ledger)
        self._takes_all = params.repairs is None and params.decisions is None
        self._named: defaultdict[int, list[Rejection]] = defaultdict(list)
        named = [self._by_id(identity) for identity in params.repairs or ()]
        for rejection in dict.fromkeys(named + (self._decided(params.decisions) if params.decisions else [])):
            if rejection.frame in self._within:
                self._named[rejection.frame].append(rejection)

    @property
    def rejections(self) -> list[Rejection]:
        return [rejection for frame in sorted(self._named) for rejection in self._named[frame]]

    def flags(self, frame: int, repairs: FrameRepairs, tally: Counter[str]) -> np.ndarray:
        """Whether to undo each of a frame's repairs."""
        if frame in self._named:
            return rejected(repairs, self._named[frame], tally)
        return np.full(len(repairs), self._takes_all and frame in self._within)

    def fingerprint(self, frames: range) -> str:
        named = [rejection for frame in frames for rejection in self._named.get(frame, [])]
        return f"{self.ledger.header.contents.index_crc}:{digest(named)}"

    def _by_id(self, identity: str) -> Rejection:
        frame = frame_of(identity)
        for row in self.ledger.rows(frame) if frame is not None and frame in self.ledger.frames else ():
            if repair_id(row) == identity:
                return self.ledger.rejection(row)
        raise InputError(f"{self.ledger.path} has no repair called '{identity}'. `reelmend export` lists their ids.")

    def _decided(self, path: Path) -> list[Rejection]:
        decisions, ledger = read_decisions(path), self.ledger
        check_film(decisions, path, ledger.header.clip)
        if decisions.edits not in (Edits(), ledger.header.edits):
            raise InputError(
                f"{path} does more than reject repairs, and `revert` can only undo them. Use `reelmend apply`."
            )
        applied = {(rejection.id, rejection.checksum) for rejection in ledger.header.rejected}
        fresh = [
            one for one in decisions.rejected if one.frame in ledger.frames and (one.id, one.checksum) not in applied
        ]
        for rejection in fresh:
            check_frame([rejection], rejection.frame, ledger.checksums(rejection.frame).input, path)
        return fresh


def outside(frames: FrameRange, ledger: Ledger) -> InputError:
    held = f"{ledger.frames.start}:{ledger.frames.stop}"
    return InputError(f"The range {frames} is outside {ledger.path}, which holds frames {held}. Choose one within.")
