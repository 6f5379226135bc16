"""A finished job with something of each kind to decide, and a review of it."""

from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import reelmend
from films import read_film
from reelmend import Label, Mask
from reelmend.graph.registry import STAGES
from reelmend_stages.review.app.edits import EDIT
from reelmend_stages.review.app.session import Session
from reelmend_stages.review.ledger import Ledger

MISSED = 9
"""The frame on which nothing is sought, so that `soiled`'s two specks stay. The first is boxed by `BOX`."""
BOX = {"frame": MISSED, "left": 70, "top": 34, "width": 12, "height": 12}
SUSPECT = f"sf{MISSED}x20y70"
SETTINGS = {"dirt.ranges": [{"frames": f"{MISSED}:{MISSED + 1}", "sensitivity": 0}]}


@contextmanager
def doubting(frame=MISSED, top=70, left=20):
    """The detector has just one suspect, whatever its network says: by default, the second missed speck."""
    stage = STAGES.load("detect_dirt")
    process = stage.process

    def with_a_suspect(self, window):
        mask, marks, extent = process(self, window)
        labels = [label for label in mask.labels if not label.is_suspect]
        if window.frame == frame:
            step = 1 if window.field is None else 2
            labels.append(Label.suspect("dirt", np.ones((6 // step, 6), bool), top // step, left, 0))
        return Mask(mask.pixels, tuple(labels)), marks, Mask(extent.pixels, tuple(labels))

    with patch.object(stage, "process", with_a_suspect):
        yield


class Job(NamedTuple):
    source: Path
    master: Path
    options: dict

    @property
    def ledger(self):
        return self.master.with_suffix(".ledger")

    @property
    def decisions(self):
        return self.master.with_suffix(".decisions.json")

    def run(self, **more):
        options = {"preset": "dirt", "workers": 1, "notice": lambda message: None} | self.options | more
        options["settings"] = SETTINGS | options.get("settings", {})
        with doubting():
            reelmend.restore(self.source, self.master, ledger=self.ledger, **options)
        return self

    def decide(self, *edits):
        """Make edits as the page does, and return the session."""
        session = Session(self.ledger)
        with doubting():
            for edit in edits:
                session.edit(EDIT.validate_python(edit))
        return session

    def rejecting(self, frame):
        """The edit that rejects a frame's largest repair."""
        repair = max(Ledger(self.ledger).repairs(frame), key=lambda repair: repair.area)
        return {"do": "reject", "frame": frame, "id": repair.id}


def drawing(*keys, **more):
    return {"do": "draw", "keys": list(keys), **more}


def changed_pixels(one, other):
    """(frames, rows, columns) flags of where two 4:2:0 films differ in any plane."""
    pairs = zip(read_film(one), read_film(other), strict=True)
    return np.array([(a[0] != b[0]) | ((a[1] != b[1]) | (a[2] != b[2])).repeat(2, 0).repeat(2, 1) for a, b in pairs])
