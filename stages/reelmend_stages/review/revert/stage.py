"""The `revert` stage."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from reelmend import Clip, InputError, Picture, Setup, Stage, Window
from reelmend_stages.media.origin import origin_of
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.ledger.checksums import frame_md5
from reelmend_stages.review.revert.choice import Choice, ChoiceParams

_REMEDY = "Give the film that was written with this ledger."


class Revert(Stage):
    """Put the original samples back into a restored film, checking every frame against its ledger."""

    Params = ChoiceParams
    inputs = {"picture": Picture}
    outputs = {"picture": Picture}
    by_field = False

    def prepare(self, setup: Setup) -> Clip:
        self.choice, clip = Choice(self.params), super().prepare(setup)
        ledger, origin = self.choice.ledger, origin_of(clip)
        self._film = origin.series.folder if origin.series else origin.video or "The film"
        check_reversible(ledger)
        layout, mismatch = ledger.header.clip, f"{self._film} does not match the ledger {ledger.path}"
        if (clip.frames, clip.shape) != (len(ledger.frames), layout.shape):
            raise InputError(
                f"{mismatch}: it has {clip.frames} frames of {clip.width}x{clip.height}, not {len(ledger.frames)} of "
                f"{layout.width}x{layout.height}. {_REMEDY}"
            )
        if replace(clip.format, log=layout.format.log) != layout.format:
            raise InputError(f"{mismatch}: it has another pixel format. {_REMEDY}")
        return replace(clip, format=layout.format)  # a video cannot say that its samples are log

    def reads(self) -> Sequence[Path]:
        return [self.choice.ledger.path, *filter(None, [self.params.decisions])]

    def fingerprint(self, frames: range) -> str:
        return self.choice.fingerprint(self.choice.ledger.frames[frames.start : frames.stop])

    def process(self, window: Window) -> Picture:
        ledger = self.choice.ledger
        header, frame = ledger.header, ledger.frames[window.frame]
        restored, checksums = replace(window.picture, format=header.clip.format), ledger.checksums(frame)
        if frame_md5(restored, header.output.pixels) != checksums.output:
            raise InputError(
                f"{self._film} does not match the ledger {ledger.path}: its frame {window.frame} is not the one "
                f"that was written. {_REMEDY}"
            )
        repairs, matching = ledger.repairs(frame), Counter[str]()
        chosen = repairs.only(self.choice.flags(frame, repairs, matching))
        matching.pop("repairs rejected", None)
        window.tally.update({"repairs undone": len(chosen), **matching})
        if not len(chosen):
            return restored
        original = repairs.undo(restored)
        if frame_md5(original, header.input.pixels) != checksums.input:
            raise InputError(
                f"{ledger.path} is damaged: it does not rebuild frame {frame}. Copy the whole ledger again."
            )
        return original if len(chosen) == len(repairs) else chosen.undo(restored)


def check_reversible(ledger: Ledger) -> None:
    if why := ledger.header.irreversible:
        raise InputError(
            f"The film of {ledger.path} cannot be reverted: {why}. Keep the input. To leave repairs out, run the job "
            "again with --decisions."
        )
