"""The `ledger` stage."""

from __future__ import annotations

from reelmend import Clip, InputError, Mask, Picture, Setup, Window
from reelmend_stages.motion.stage import Motion
from reelmend_stages.review.ledger.find import find_repairs
from reelmend_stages.review.ledger.provenance import header_for
from reelmend_stages.review.ledger.recording import Entry, Recording


class RecordRepairs(Recording):
    """Record each repair with its original samples, and each frame's checksums, to review and to revert.

    The repairs are all that differs between `original` and `picture`. `motion` gives the cuts. Where whole-frame
    stages follow the repairs, `finished` is what they make, so that the checksums are those of the output.
    `suspects` takes detectors' masks, and the places that they doubted and left alone are listed too.
    """

    inputs = {
        "original": Picture,
        "picture": Picture,
        "motion": Motion | None,
        "finished": Picture | None,
        "suspects": list[Mask] | None,
    }

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if any(setup.inputs[port][0].format != clip.format for port in ("picture", "finished") if port in setup.inputs):
            raise InputError(f"'{setup.name}' needs pictures of one pixel format. Wire it to a film and its repairs.")
        self.header = header_for(setup, self.target)
        if why := self.header.irreversible:
            setup.notice(f"The ledger will serve for review, but not to revert: {why}.")
        return clip

    def entry(self, window: Window) -> Entry:
        frame, original = window.frame, window.series("original", Picture)[window.frame]
        masks = [series[frame] for series in window.each("suspects", Mask)]
        if suspects := sum(label.is_suspect for mask in masks for label in mask.labels):
            window.tally["suspects in the ledger"] += suspects
        return Entry(
            find_repairs(original, window.picture, frame, interlaced=self.header.clip.interlaced),
            original,
            window.series("finished", Picture)[frame] if window.has("finished") else window.picture,
            window.has("motion") and window.series("motion", Motion)[frame].starts_shot,
        )
