"""The places in a restored film that are most worth a person's look."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.ledger.repairs import id_at
from reelmend_stages.review.ledger.suspects import Suspects, worth

Lead = dict[str, Any]
"""A place, as a page takes it: at least an id, a frame and a box."""

_LEAST_DIFFERENCE = 3  # levels; grain and the flow's errors give less
_DIFFERENCE_REACH = 1 / 40  # of the picture's width, from the strongest point to the edge of the box shown


def describe(rows: np.ndarray, kinds: Sequence[str], methods: Sequence[str] | None = None) -> list[Lead]:
    return [
        {"id": id_at(frame, left + inset, top), "frame": frame, "left": left, "top": top}
        | {"width": width, "height": height, "area": area, "kind": kinds[kind], "change": change}
        | {"method": methods[method] if methods else "", "confidence": None if math.isnan(sure) else round(sure, 4)}
        for frame, left, top, width, height, inset, area, kind, method, sure, change in rows.tolist()
    ]


def describe_suspects(suspects: Suspects) -> list[Lead]:
    leads = describe(suspects.rows, suspects.kinds)
    return [lead | {"id": identity} for lead, identity in zip(leads, suspects.ids, strict=True)]


def worst_suspects(ledger: Ledger, frames: range, count: int) -> list[Lead]:
    """The index ranks frames by their worst suspect, so no more than `count` frames are read."""
    ranked: list[tuple[float, Lead]] = []
    for frame in highest(ledger, ledger.index["suspect_worth"], frames, count):
        suspects = ledger.suspects(frame)
        ranked += zip(worth(suspects.rows).tolist(), describe_suspects(suspects), strict=True)
    return [lead for _, lead in sorted(ranked, key=lambda pair: -pair[0])[:count]]


def worst_differences(ledger: Ledger, frames: range, count: int) -> list[Lead]:
    levels, shape, leads = ledger.index["difference"], ledger.header.clip.shape, []
    for frame in highest(ledger, levels * (levels >= _LEAST_DIFFERENCE), frames, count):
        change, x, y = ledger.difference(frame)
        box = Box(y, x, y + 1, x + 1).grown(max(round(shape[1] * _DIFFERENCE_REACH), 6), shape)
        place = {"left": box.left, "top": box.top, "width": box.shape[1], "height": box.shape[0]}
        leads.append({"id": f"d{frame}", "frame": frame, "kind": "difference", "change": change, **place})
    return leads


def highest(ledger: Ledger, values: np.ndarray, frames: range, count: int) -> list[int]:
    """Up to `count` of `frames` that have the highest of these values, which are of all the ledger's frames."""
    own = values[frames.start - ledger.frames.start : frames.stop - ledger.frames.start].astype(np.float64)
    return [frames.start + place for place in np.argsort(-own, kind="stable")[:count].tolist() if own[place] > 0]
