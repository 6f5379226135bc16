"""Group the pixels that the network suspects into marks. A mark is repaired whole, or not at all."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.masks.marks.candidates import TRAITS, Candidates
from reelmend_stages.masks.marks.mark import largest
from reelmend_stages.masks.marks.network import LOG_ODDS, Answer

_POSSIBLE, _LIKELY = np.searchsorted(LOG_ODDS, [-2.75, 0.0]).tolist()
_LEAST_CHANGE = 2.0  # levels; a pixel that is only possibly damaged is left alone, rather than changed by less
_GAP = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))  # pixels this near each other belong to one mark
_SHORTEST_LINE = 20  # rows
_SURELY_DIRT = -2.0  # log odds of a line; dirt that touches a scratch is parted from it here
_LEAST_SAY = 0.001  # levels squared
_BLACK, _WHITE = 16, 235
_OPAQUE = 0.7  # as much of the way from the picture to black or white as a mark may go, and still be subtracted
_STRONG = 40  # levels; under this, subtraction leaves less error than any fill


def read_candidates(answer: Answer, luma: np.ndarray, outside: np.ndarray | None = None) -> Candidates:
    """On the 8-bit `luma` that the answer is about, but for its pixels in `outside`."""
    odds = answer.odds()[: luma.shape[0], : luma.shape[1]]
    possible = odds >= _POSSIBLE if outside is None else (odds >= _POSSIBLE) & ~outside
    places = np.flatnonzero(possible)
    ys, xs = np.divmod(places, luma.shape[1])
    odds, added = odds[ys, xs], answer.added(ys, xs)
    if not len(changed := np.flatnonzero((largest(added) >= _LEAST_CHANGE) | (odds >= _LIKELY))):
        return Candidates.none()
    pieces = _pieces(possible, places, answer.line_odds(ys, xs))
    order = changed[np.argsort(pieces[changed], kind="stable")]
    ys, xs, odds, pieces, added = (values.take(order, axis=0) for values in (ys, xs, odds, pieces, added))
    starts, levels = np.flatnonzero(np.diff(pieces, prepend=0)), np.ascontiguousarray(added[:, 0])
    stops, traits = np.append(starts[1:], len(ys)), np.empty(len(starts), TRAITS)
    traits["span"], traits["area"] = np.stack([starts, stops], axis=1), stops - starts
    tops, bottoms = ys[starts], ys[stops - 1] + 1
    lefts, rights = np.minimum.reduceat(xs, starts), np.maximum.reduceat(xs, starts) + 1
    traits["box"] = np.stack([tops, lefts, bottoms, rights], axis=1)
    traits["is_line"] = (pieces[starts] % 2 == 1) & (bottoms - tops >= _SHORTEST_LINE)

    # A pixel has a say in the mark's odds in so far as the repair would change it.
    squares = np.square(levels, dtype=np.float64) + _LEAST_SAY
    energies = np.add.reduceat(squares, starts)
    traits["odds"] = np.add.reduceat(squares * LOG_ODDS.take(odds), starts) / energies
    traits["strength"] = np.sqrt(energies / traits["area"])
    traits["unrest"] = np.add.reduceat(answer.unrest(ys, xs), starts) / traits["area"]
    traits["is_opaque"] = np.logical_or.reduceat(_hides_picture(luma[ys, xs], levels), starts)
    darkest, brightest = np.minimum.reduceat(levels, starts), np.maximum.reduceat(levels, starts)
    traits["contrast"] = np.where(brightest > -darkest, brightest, darkest)
    return Candidates(ys, xs, added, traits)


def _pieces(pixels: np.ndarray, places: np.ndarray, line_odds: np.ndarray) -> np.ndarray:
    """A number above 0 for the mark that each pixel belongs to. It is odd where the mark looks like a line."""
    touching = (
        cv2.connectedComponents(cv2.dilate(pixels.view(np.uint8), _GAP))[1].take(places).astype(np.int32, copy=False)
    )
    mostly_line = np.bincount(touching, np.where(line_odds > 0, 1, -1)) > 0
    return 2 * touching + (mostly_line[touching] & (line_odds > _SURELY_DIRT))


def _hides_picture(seen: np.ndarray, added: np.ndarray) -> np.ndarray:
    size, room = np.abs(added), np.where(added > 0, _WHITE - seen.astype(np.float32), seen - np.float32(_BLACK))
    return (size > _STRONG) & (size > _OPAQUE * (size + room))
