"""Choose the repairs most worth a look, from a stream of any length."""

from __future__ import annotations

import numpy as np

from reelmend_stages.review.ledger import ROW
from reelmend_stages.review.ledger.repairs import FAINT
from reelmend_stages.review.report.lasting import LONGEST_BREAK, is_line

_LEAST_DOUBT = 0.05  # a detector that is certain can still be wrong
_PLACE = 48  # pixels; repairs this close on neighbouring frames may be one lasting thing
# Each ranking's share of the pictures, before repairs that are in several are counted once.
_SHARES = {"worth": 1.0, "largest": 0.4, "least sure": 0.4}
_KIND_SHARE = 0.2  # so that a rare kind is not crowded out
# Faint streaks run together into repairs that span the frame. By size they would lead every list, with nothing to see.
_SPRAWL, _SPRAWL_WEIGHT = 2000, 0.01  # pixels, and how much such a repair counts


class Shortlist:
    """Keeps the best `length` rows of each ranking, and no others."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._best: dict[str | int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def add(self, rows: np.ndarray) -> None:
        if not len(rows) or not self._length:
            return
        doubt = 1 - np.nan_to_num(rows["confidence"].astype(np.float64), nan=1)
        # One scratch or logo would otherwise fill the list, a frame at a time.
        novelty = 1 / (1 + _showings_that_outrank(rows, doubt)) ** 2
        weight = novelty * np.where((rows["change"] < FAINT) & (rows["area"] > _SPRAWL), _SPRAWL_WEIGHT, 1)
        worth = _harm(rows, doubt) * weight
        for ranking, scores in zip(_SHARES, [worth, rows["area"] * weight, doubt * novelty], strict=True):
            self._keep(ranking, rows, scores, worth)
        for kind in np.unique(rows["kind"]).tolist():
            its = (rows["kind"] == kind) & (novelty == 1)
            self._keep(kind, rows[its], worth[its], worth[its])

    def chosen(self) -> np.ndarray:
        """Up to `length` rows, the most worth a look first. The rankings take turns, by their shares."""
        if not self._best:
            return np.zeros(0, ROW)
        rows, _, worth = map(np.concatenate, zip(*self._best.values(), strict=True))
        shares = [_SHARES[name] if isinstance(name, str) else _KIND_SHARE for name in self._best]
        turns = [np.arange(len(best[0])) / share for best, share in zip(self._best.values(), shares, strict=True)]
        order = np.argsort(np.concatenate(turns), kind="stable")
        _, firsts = np.unique(rows[order].view(f"V{ROW.itemsize}"), return_index=True)
        taken = order[np.sort(firsts)[: self._length]]
        return rows[taken[np.argsort(-worth[taken], kind="stable")]]

    def _keep(self, ranking: str | int, rows: np.ndarray, scores: np.ndarray, worth: np.ndarray) -> None:
        if ranking in self._best:
            rows, scores, worth = map(np.concatenate, zip(self._best[ranking], (rows, scores, worth), strict=True))
        best = np.lexsort((-worth, -scores))[: self._length]
        self._best[ranking] = rows[best], scores[best], worth[best]


def _harm(rows: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """How much picture a repair stands to have cost: its size and strength, by the chance that it is wrong."""
    return np.sqrt(rows["area"]) * (rows["change"] + 1.0) * (doubt + _LEAST_DOUBT)


def _showings_that_outrank(rows: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """For each repair, how many others of its kind and about its size, in its place and time, would harm more."""
    columns = "frame", "left", "top", "width", "height"
    frame, left, top, width, height = (rows[name].astype(np.int64) for name in columns)
    across = (left + width // 2) // _PLACE
    down = np.where(is_line(rows), -1, (top + height // 2) // _PLACE)
    size = np.where(is_line(rows), 0, np.log2(np.maximum(rows["area"], 1)) // 2)
    places = np.stack([rows["kind"], across, down, size])
    order = np.lexsort((frame, *places))
    parts = np.diff(places[:, order]).any(axis=0) | (np.diff(frame[order]) > LONGEST_BREAK)
    things = np.empty(len(rows), np.int64)
    things[order] = np.append(0, np.cumsum(parts))
    order = np.lexsort((-_harm(rows, doubt), things))
    ranks = np.empty(len(rows), np.int64)
    ranks[order] = np.arange(len(rows)) - np.searchsorted(things[order], things[order])
    return ranks
