"""A ledger's job, rebuilt to follow new decisions."""

from __future__ import annotations

import os
from collections.abc import Iterator
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from reelmend import Clip, InputError, Picture, Preview, Setup
from reelmend_stages.review.apply.reach import edited, flags, reached
from reelmend_stages.review.apply.recall import RecallCuts, Recalling, RecallOriginal, RecallPicture, RecallSuspects
from reelmend_stages.review.decisions import Decisions
from reelmend_stages.review.edits.stage import ApplyDecisions
from reelmend_stages.review.edits.wiring import Stages, add_decisions, source_of, using
from reelmend_stages.review.films import DecodeOnce
from reelmend_stages.review.footage import Footage
from reelmend_stages.review.ledger.header import HEADER_FILE, damaged


class Prepared(NamedTuple):
    preview: Preview
    changes: dict[str, np.ndarray]
    """For each stage, a flag on the frames that may differ from the finished job's."""


class Rerun:
    """The stages that led to a ledger and its film. The job's other outputs are left out."""

    def __init__(self, footage: Footage, decisions: Path, original: Path | None = None) -> None:
        self._footage, self._original, ledger = footage, original, footage.ledger
        try:
            stages: Stages = deepcopy(ledger.header.job["stages"])
            self.ledger_name, self.master_name = _own_sinks(stages, ledger.header.output.path)
            self.stages = {name: stages[name] for name in _upstream(stages, [self.master_name, self.ledger_name])}
            _relocate(self.stages, Path(stages[self.ledger_name]["path"]), ledger.path)
            self.decided = add_decisions(self.stages, decisions)
            self._film_name = source_of(self.stages[self.ledger_name]["original"])
            # `job` follows these before the engine has checked anything.
            own = [self.stages[name] for name in (self.ledger_name, self.decided)]
            if not all(source_of(entry[port]) in self.stages for entry in own for port in ("picture", "original")):
                raise LookupError
            if not all(isinstance(entry["use"], str) for entry in self.stages.values()):
                raise TypeError
        except (LookupError, TypeError, AttributeError, ValueError, OSError):
            raise InputError(
                f"{ledger.path} does not record a job that wrote a film, so it cannot be run again. Run the job "
                "with --decisions."
            ) from None
        self._computed: dict[int, Picture] = {}
        self._computed_under: object = None

    def job(self, decisions: Decisions) -> Stages:
        """The stages, with the finished film standing in for those before `decisions` where it can."""
        stages, footage = deepcopy(self.stages), self._footage
        if self._film:
            stages[self._film_name] = {"use": self._film}
        own, record = stages[self.decided], stages[self.ledger_name]
        own["use"] = ApplyDecisions(ApplyDecisions.Params(path=own["path"]))
        own["use"].decisions = decisions
        feeds_ledger = source_of(record["picture"]) == self.decided and own["original"] == record["original"]
        if feeds_ledger and not footage.ledger.header.irreversible:
            stages["recalled/picture"] = {"use": RecallPicture(footage), "picture": own["picture"]}
            stages["recalled/original"] = {"use": RecallOriginal(footage), "picture": own["original"]}
            own |= {"picture": "recalled/picture", "original": "recalled/original"}
        if record.get("motion"):
            stages["recalled/motion"] = {"use": RecallCuts(footage), "motion": record["motion"]}
            record["motion"] = "recalled/motion"
        if record.get("suspects"):
            stages["recalled/suspects"] = {"use": RecallSuspects(footage), "masks": record["suspects"]}
            record["suspects"] = "recalled/suspects"
        return stages

    def prepare(self, stages: Stages, decisions: Decisions, *, keep_computed: bool = False) -> Prepared:
        """Prepare what `job` gave, with sinks of the caller's, and tell its stages which frames they may recall."""
        ledger, preview = self._footage.ledger, Preview({"version": 1, "stages": stages})
        old, nodes = ledger.decisions(), preview.job.nodes
        changes, recorded = reached(nodes, self.decided, old, decisions), flags(old.film.frames, [ledger.frames])
        as_computed = recorded & ~edited(old)
        usable = {RecallOriginal: recorded, RecallCuts: recorded & edited(decisions)}
        for name, node in nodes.items():
            if isinstance(node.stage, Recalling):
                node.stage.known = usable.get(type(node.stage), as_computed) & ~changes[name]
            if isinstance(node.stage, RecallPicture) and keep_computed:
                settings = decisions.sensitivities, decisions.cuts, decisions.not_cuts
                if settings != self._computed_under:
                    self._computed, self._computed_under = {}, settings
                node.stage.computed = self._computed
        return Prepared(preview, changes)

    def input_clip(self) -> Clip:
        if self._film is None:
            raise InputError(f"The job of {self._footage.ledger.path} does not read its film straight from a file.")
        return self._film.prepare(Setup({}, None, lambda notice: None))

    @cached_property
    def _film(self) -> DecodeOnce | None:
        """The input, opened once for all the jobs. None unless the ledger's `original` came straight from a file."""
        entry, footage = self.stages[self._film_name], self._footage
        if entry["use"] != "decode":
            return None
        if (path := self._original or footage.ledger.input_path) is None:
            raise InputError(
                f"Cannot find {entry.get('path')}, the input of {footage.ledger.path}. Say where it is with "
                "--original PATH."
            )
        entry["path"] = path
        try:
            params = DecodeOnce.Params(**{key: value for key, value in entry.items() if key != "use"})
        except ValidationError:
            raise damaged(footage.ledger.path / HEADER_FILE) from None
        opened = footage.films.original
        return opened.source if opened and opened.source.params == params else DecodeOnce(params)


def _own_sinks(stages: Stages, output: str) -> tuple[str, str]:
    """The names of the ledger's stage and its film's. A ledger that `revert` saved is of a film with another name."""
    record = using(stages, "ledger")[0]
    last = stages[record].get("finished", stages[record]["picture"])
    films = using(stages, "encode")
    named = [name for name in films if str(stages[name]["path"]) == output]
    return record, (named or [name for name in films if stages[name]["picture"] == last])[0]


def _upstream(stages: Stages, sinks: list[str]) -> list[str]:
    """The sinks and all that feeds them. A recorded wire is always STAGE.OUTPUT."""
    wanted = list(sinks)
    for name in wanted:
        feeders = (source_of(text) for text in _texts(stages[name]) if "." in text)
        wanted += [feeder for feeder in dict.fromkeys(feeders) if feeder in stages and feeder not in wanted]
    return [name for name in stages if name in wanted]


def _texts(entry: dict[str, Any]) -> Iterator[str]:
    for value in entry.values():
        yield from (text for text in (value if isinstance(value, list) else [value]) if isinstance(text, str))


def _relocate(stages: Stages, was: Path, now: Path) -> None:
    """Follow the files that have moved together with the ledger, such as masks."""
    for entry in stages.values():
        for key, value in entry.items():
            if isinstance(value, str) and Path(value).is_absolute() and was != now:
                moved = Path(os.path.normpath(now / os.path.relpath(value, was)))
                if not Path(value).exists() and (moved.exists() or moved.parent.is_dir()):
                    entry[key] = str(moved)
