"""Stages that answer from a finished film and its ledger, and so spare the stages before them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from reelmend import Mask, Motion, Picture, Stage, StageParams, Window
from reelmend_stages.review.footage import Footage


class Recalling(Stage):
    by_field = False

    def __init__(self, footage: Footage) -> None:
        super().__init__(StageParams())
        self._footage = footage
        self.known = np.zeros(footage.ledger.header.clip.frames, bool)
        """The frames on which the inputs would be what they were in the finished job."""

    def reads(self) -> Sequence[Path]:
        return [self._footage.ledger.path, self._footage.films.restored.path]

    def fingerprint(self, frames: range) -> str:
        known = np.packbits(self.known[frames.start : frames.stop]).tobytes().hex()
        return f"{self._footage.ledger.header.contents.index_crc}:{known}"


class RecallPicture(Recalling):
    """The restored frame, with its labels."""

    inputs = {"picture": Picture}
    outputs = {"picture": Picture}
    computed: dict[int, Picture] | None = None
    """If given, it keeps the last frames that had to be computed, for the next job with the same stages before this."""
    _MOST_COMPUTED = 10

    def process(self, window: Window) -> Picture:
        frame, footage = window.frame, self._footage
        if self.known[frame]:
            return replace(footage.after(frame), labels=footage.ledger.repairs(frame).labels())
        if self.computed is None:
            return window.picture
        picture = self.computed.pop(frame) if frame in self.computed else window.picture
        self.computed[frame] = picture  # the newest goes last
        if len(self.computed) > self._MOST_COMPUTED:
            del self.computed[next(iter(self.computed))]
        return picture


class RecallOriginal(Recalling):
    """The scanned frame, rebuilt from the restored one, which is in memory already."""

    inputs = {"picture": Picture}
    outputs = {"picture": Picture}

    def process(self, window: Window) -> Picture:
        return self._footage.before(window.frame) if self.known[window.frame] else window.picture


class RecallCuts(Recalling):
    """Motion for a ledger, which wants nothing but the cut of a frame that a restorer has edited."""

    inputs = {"motion": Motion}
    outputs = {"motion": Motion}

    def process(self, window: Window) -> Motion:
        if self.known[window.frame]:
            return Motion((), (), window.frame, bool(self._footage.ledger.entry(window.frame)["cut"]))
        return window.series("motion", Motion)[window.frame]


class RecallSuspects(Recalling):
    """A mask that carries the detectors' suspects, and nothing else that can be relied on."""

    inputs = {"masks": list[Mask]}
    outputs = {"mask": Mask}

    def process(self, window: Window) -> Mask:
        ledger = self._footage.ledger
        if self.known[window.frame]:
            labels = ledger.suspects(window.frame).labels()
        else:
            labels = tuple(label for masks in window.each("masks", Mask) for label in masks[window.frame].labels)
        return Mask(np.zeros(ledger.header.clip.shape, bool), labels)
