"""The `ledger` stage."""

from __future__ import annotations

from reelmend import Clip, InputError, Mask, Motion, Picture, Setup, Window
from reelmend_stages.review.edits.regions import Regions
from reelmend_stages.review.ledger.difference import Difference, find_difference
from reelmend_stages.review.ledger.find import find_repairs
from reelmend_stages.review.ledger.provenance import header_for
from reelmend_stages.review.ledger.recording import Entry, Recording
from reelmend_stages.review.ledger.suspects import find_suspects


class RecordRepairs(Recording):
    """Record each repair with its original samples, and each frame's checksums, to review and to revert.

    The repairs are all that differs between `original` and `picture`. `motion` gives the cuts, and lets each frame be
    compared with its neighbours. Where whole-frame stages follow the repairs, `finished` is what they make, so that
    the checksums are those of the output.
    `suspects` takes detectors' masks, and the places that they doubted and left alone are listed too.
    """

    inputs = {
        "original": Picture,
        "picture": Picture,
        "motion": Motion | None,
        "finished": Picture | None,
        "suspects": list[Mask] | None,
    }

    def needs(self, port: str, frames: range) -> range:
        return range(frames.start - Motion.REACH, frames.stop + Motion.REACH) if port == "original" else frames

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if any(setup.inputs[port][0].format != clip.format for port in ("picture", "finished") if port in setup.inputs):
            raise InputError(f"'{setup.name}' needs pictures of one pixel format. Wire it to a film and its repairs.")
        self.header = header_for(setup, self.target)
        self._regions = Regions([*self.header.edits.mended, *self.header.edits.protected])
        self._rejected = {one.frame for one in self.header.rejected}
        if why := self.header.irreversible:
            setup.notice(f"The ledger will serve for review, but not to revert: {why}.")
        return clip

    def entry(self, window: Window) -> Entry:
        frame, original = window.frame, window.series("original", Picture)[window.frame]
        labels = [label for series in window.each("suspects", Mask) for label in series[frame].labels]
        # A restorer has looked at an edited frame, so it is not offered again, and `apply` needs no flow for it.
        is_edited = frame in self._rejected or self._regions.on(frame)
        return Entry(
            find_repairs(original, window.picture, frame, interlaced=self.header.clip.interlaced),
            original,
            window.series("finished", Picture)[frame] if window.has("finished") else window.picture,
            window.has("motion") and window.series("motion", Motion)[frame].starts_shot,
            find_suspects(labels, window.picture, frame),
            find_difference(window) if window.has("motion") and not is_edited else Difference(),
        )
