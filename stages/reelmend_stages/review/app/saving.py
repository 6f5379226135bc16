"""The decisions file while it is being edited."""

from __future__ import annotations

import os
from collections import deque
from pathlib import Path

from reelmend import InputError
from reelmend_stages.review.decisions import Decisions, read_decisions, save_decisions
from reelmend_stages.review.edits.reject import check_against
from reelmend_stages.review.ledger import Ledger

_MOST_UNDOS = 1000  # sets share their entries, so each costs only its lists


class DecisionsFile:
    """`current` is always what is on disk, or the ledger's own decisions until the first edit is saved."""

    def __init__(self, path: Path, ledger: Ledger) -> None:
        if path.resolve().is_relative_to(ledger.path.resolve()):
            raise InputError(f"{path} lies inside the ledger. Inputs are never written to: choose another place.")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot save edits in {path.parent}. Name a file elsewhere with --decisions.")
        self.path, self._ledger = path, ledger
        self.current = ledger.decisions()
        self.earlier: deque[Decisions] = deque(maxlen=_MOST_UNDOS)
        self.later: list[Decisions] = []
        self._stamp: tuple[int, ...] = ()
        self.refresh()

    def refresh(self) -> None:
        """Take up what another program has saved, so that the next edit adds to it."""
        if (stamp := self._stamp_now()) and stamp != self._stamp:
            decisions = read_decisions(self.path)
            check_against(decisions, self.path, self._ledger)
            self.current, self._stamp = decisions, stamp
            self.earlier.clear()
            self.later.clear()

    def commit(self, decisions: Decisions) -> None:
        self.earlier.append(self._save(decisions))
        self.later.clear()

    def undo(self) -> None:
        if self.earlier:
            self.later.append(self._save(self.earlier[-1]))
            self.earlier.pop()

    def redo(self) -> None:
        if self.later:
            self.earlier.append(self._save(self.later[-1]))
            self.later.pop()

    def ensure_saved(self) -> None:
        if not self.path.exists():
            self._save(self.current)

    def _save(self, decisions: Decisions) -> Decisions:
        """Returns those that it replaces. If it fails, nothing has changed."""
        save_decisions(decisions, self.path)
        replaced, self.current, self._stamp = self.current, decisions, self._stamp_now()
        return replaced

    def _stamp_now(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns
