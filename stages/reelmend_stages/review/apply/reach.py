"""Which frames of each stage a change of decisions may alter. Sets of frames are arrays of flags."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from reelmend import Stage
from reelmend_stages.review.decisions import Decisions, Region
from reelmend_stages.review.edits.reject import gist
from reelmend_stages.review.edits.wiring import ADDED


def flags(length: int, spans: Iterable[range]) -> np.ndarray:
    marked = np.zeros(length, bool)
    for span in spans:
        marked[max(span.start, 0) : max(span.stop, 0)] = True
    return marked


def runs(marked: np.ndarray, frames: range | None = None) -> Iterator[tuple[range, bool]]:
    """The frames, in runs that are all marked or all clear."""
    frames = range(len(marked)) if frames is None else frames
    edges = (np.flatnonzero(np.diff(marked[frames.start : frames.stop])) + frames.start + 1).tolist()
    for start, stop in zip([frames.start, *edges], [*edges, frames.stop], strict=True):
        yield range(start, stop), bool(marked[start])


def edited(decisions: Decisions) -> np.ndarray:
    """The frames that have a rejection or a region."""
    return flags(decisions.film.frames, _placed(decisions).values())


def reached(nodes: Mapping[str, Any], name: str, old: Decisions, new: Decisions) -> dict[str, np.ndarray]:
    """For each of a prepared job's nodes, the frames that may differ under `new` from what they were under `old`.

    `name` is that of the job's `decisions` stage.
    """
    length, before, after = new.film.frames, _placed(old), _placed(new)
    moved = flags(length, ((before | after)[key] for key in before.keys() ^ after.keys()))
    mended = flags(length, (region.frames for region in new.mended))
    recut = (set(old.cuts) ^ set(new.cuts)) | (set(old.not_cuts) ^ set(new.not_cuts))
    changes: dict[str, np.ndarray] = {}
    for own, node in nodes.items():
        if own == name:
            changed = moved.copy()
        else:
            settings = _sensitivities(old, own) != _sensitivities(new, own)
            if node.use == "motion" or "motion" in node.inputs:  # each `Motion` hands on all the stated cuts
                settings |= flags(length, (range(cut - 1, cut + 1) for cut in recut))
            before_it, after_it = node.stage.reach
            changed = flags(length, (range(run.start - after_it, run.stop + before_it) for run in _marked(settings)))
        for port, wire in node.wires():
            changed |= _readers(node.stage, port, changes[wire.node])
        if own.startswith(name + ADDED) and node.use != "motion":
            # A fill reaches far, but hands on every frame that has no hole just as it came.
            changed = changed & mended | changes[node.inputs["picture"][0].node]
        changes[own] = changed
    return changes


def _placed(decisions: Decisions) -> dict[tuple[str, str], range]:
    """The frames of each decision that has a place in the picture, by what it does."""
    regions: dict[str, list[Region]] = {"mended": decisions.mended, "protected": decisions.protected}
    placed = {(purpose, gist(region)): region.frames for purpose, listed in regions.items() for region in listed}
    return placed | {("rejected", gist(one)): range(one.frame, one.frame + 1) for one in decisions.rejected}


def _sensitivities(decisions: Decisions, detector: str) -> np.ndarray:
    values = np.full(decisions.film.frames, -1.0)
    for span in decisions.sensitivities:
        if span.detector == detector:
            values[span.start : span.stop] = span.value
    return values


def _marked(marked: np.ndarray) -> list[range]:
    return [run for run, is_marked in runs(marked) if is_marked] if marked.any() else []


def _readers(stage: Stage, port: str, marked: np.ndarray) -> np.ndarray:
    """The frames of a stage that may read any of these frames through a port."""
    frames = range(len(marked))

    def needs(frame: int) -> range:
        return stage.needs(port, range(frame, frame + 1))

    def readers(run: range) -> range:  # neither end of what a stage needs moves back
        first = bisect_left(frames, run.start + 1, key=lambda frame: needs(frame).stop)
        return range(first, bisect_left(frames, run.stop, key=lambda frame: needs(frame).start))

    return flags(len(marked), map(readers, _marked(marked)))
