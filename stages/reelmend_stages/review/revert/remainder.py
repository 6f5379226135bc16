"""The `revert_ledger` stage."""

from __future__ import annotations

from collections import Counter

from reelmend import Clip, InputError, Picture, Setup, Window
from reelmend_stages.review.ledger.films import film_file
from reelmend_stages.review.ledger.header import VERSION
from reelmend_stages.review.ledger.provenance import output_of, why_irreversible
from reelmend_stages.review.ledger.recording import Entry, Recording
from reelmend_stages.review.revert.stage import Revert


class RecordRemainder(Recording):
    """Write the ledger of a film that `revert` has patched, with the repairs that are left in it."""

    inputs = {"picture": Picture}

    def prepare(self, setup: Setup) -> Clip:
        assert setup.job is not None
        clip, nodes = super().prepare(setup), setup.job.nodes
        feeder = nodes[nodes[setup.name].inputs["picture"][0].node]
        if not isinstance(feeder.stage, Revert):
            raise InputError(f"'{setup.name}' must take its picture from a `revert` stage. Or use `ledger` instead.")
        self._choice = feeder.stage.choice
        old = self._choice.ledger
        self.offset, self._cuts = old.frames.start, set(old.cuts)
        self.header = header = old.header.model_copy(update={"version": VERSION}, deep=True)
        header.rejected.extend(self._choice.rejections)
        if source := old.input_path:
            header.input = film_file(source, header.input.pixels, self.target, **header.input.settings)
        output, later = output_of(setup.job, feeder.name, clip)
        header.irreversible, header.whole_frame_stages = why_irreversible(output, later), later
        if output:
            header.output = film_file(output.path, output.pixels, self.target)
        return clip

    def entry(self, window: Window) -> Entry:
        frame = window.frame + self.offset
        repairs = self._choice.ledger.repairs(frame)
        left = repairs.only(~self._choice.flags(frame, repairs, Counter()))
        leftovers = self._choice.ledger.suspects(frame), self._choice.ledger.difference(frame)
        return Entry(left, left.undo(window.picture), window.picture, frame in self._cuts, *leftovers)
