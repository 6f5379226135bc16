"""Group the pixels that the network suspects into marks. A mark is repaired whole, or not at all."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.marks.mark import Mark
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


def read_marks(
    answer: Answer, luma: np.ndarray, outside: np.ndarray | None = None, origin: tuple[int, int] = (0, 0)
) -> list[Mark]:
    """The marks on the 8-bit `luma` that the answer is about, but for its pixels in `outside`.

    `origin` is where the top left pixel lies in the whole picture.
    """
    odds = answer.odds()[: luma.shape[0], : luma.shape[1]]
    possible = odds >= _POSSIBLE if outside is None else (odds >= _POSSIBLE) & ~outside
    ys, xs = np.divmod(np.flatnonzero(possible), luma.shape[1])
    if not len(ys):
        return []
    added, pieces = answer.added(ys, xs), _pieces(possible, ys, xs, answer.line_odds(ys, xs))
    changed = (np.abs(added.T).max(axis=0) >= _LEAST_CHANGE) | (odds[ys, xs] >= _LIKELY)
    if not changed.any():
        return []
    order = np.flatnonzero(changed)[np.argsort(pieces[changed], kind="stable")]
    ys, xs, pieces, added = ys[order], xs[order], pieces[order], added[order]
    starts = np.flatnonzero(np.diff(pieces, prepend=0))

    # A pixel has a say in the mark's odds in so far as the repair would change it.
    squares = np.square(added[:, 0], dtype=np.float64) + _LEAST_SAY
    energies, areas = np.add.reduceat(squares, starts), np.diff(starts, append=len(ys))
    mean_odds = np.add.reduceat(squares * LOG_ODDS[odds[ys, xs]], starts) / energies
    unrest = np.add.reduceat(answer.unrest(ys, xs), starts) / areas
    is_opaque = np.logical_or.reduceat(_hides_picture(luma[ys, xs], added[:, 0]), starts)
    darkest, brightest = np.minimum.reduceat(added[:, 0], starts), np.maximum.reduceat(added[:, 0], starts)
    contrasts = np.where(brightest > -darkest, brightest, darkest)

    ys, xs = ys + origin[0], xs + origin[1]
    tops, lefts = (np.minimum.reduceat(along, starts) for along in (ys, xs))
    bottoms, rights = (np.maximum.reduceat(along, starts) + 1 for along in (ys, xs))
    is_line = (pieces[starts] % 2 == 1) & (bottoms - tops >= _SHORTEST_LINE)
    traits = mean_odds, contrasts, np.sqrt(energies / areas), areas, unrest, is_line, is_opaque
    spans = map(slice, starts.tolist(), [*starts[1:].tolist(), len(ys)])
    boxes = map(Box._make, np.stack([tops, lefts, bottoms, rights], axis=1).tolist())
    rows = zip(spans, boxes, *(trait.tolist() for trait in traits), strict=True)
    return [Mark(ys[span], xs[span], added[span], *rest) for span, *rest in rows]


def _pieces(pixels: np.ndarray, ys: np.ndarray, xs: np.ndarray, line_odds: np.ndarray) -> np.ndarray:
    """A number above 0 for the mark that each pixel belongs to. It is odd where the mark looks like a line."""
    touching = cv2.connectedComponents(cv2.dilate(pixels.view(np.uint8), _GAP))[1][ys, xs]
    mostly_line = np.bincount(touching, np.where(line_odds > 0, 1, -1)) > 0
    return 2 * touching + (mostly_line[touching] & (line_odds > _SURELY_DIRT))


def _hides_picture(seen: np.ndarray, added: np.ndarray) -> np.ndarray:
    size, room = np.abs(added), np.where(added > 0, _WHITE - seen.astype(np.float32), seen - np.float32(_BLACK))
    return (size > _STRONG) & (size > _OPAQUE * (size + room))
