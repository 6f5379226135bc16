"""Group the pixels that the network suspects into marks. Each mark is accepted or left as one."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.masks.marks.candidates import TRAITS, Candidates
from reelmend_stages.masks.marks.mark import largest
from reelmend_stages.masks.marks.network import LOG_ODDS, Answer

_POSSIBLE, _LIKELY = np.searchsorted(LOG_ODDS, [-2.75, 0.0]).tolist()
_LEAST_CHANGE = 2.0  # levels; a pixel that is only possibly damaged is left alone, rather than changed by less
_GAP = 3  # rows or columns, and one more of both together; pixels this near each other belong to one mark
_SHORTEST_LINE = 20  # rows
_SURELY_DIRT = -2.0  # log odds of a line; dirt that touches a scratch is parted from it here
_DOUBTFUL = 0.5  # log odds; a part of a mark is left if it is under this
_LESS_SURE = 1.5  # log odds; and if it is this far under the mark as a whole
_NEAR = np.ones((3, 3), np.uint8)
_FRINGE = 12  # levels; a fainter one is the mark's soft edge
_LEAST_SAY = 0.001  # levels squared
_BLACK, _WHITE = 16, 235
_OPAQUE = 0.7  # as much of the way from the picture to black or white as a mark may go, and still be subtracted
_STRONG = 80  # levels; under this, subtraction leaves less error than any fill
_ROW, _LEFT, _RIGHT, _LINK = range(4)  # of a run of pixels along a row; it links to an earlier run of its group


def read_candidates(answer: Answer, luma: np.ndarray, outside: np.ndarray | None = None) -> Candidates:
    """On the 8-bit `luma` that the answer is about, but for its pixels in `outside`."""
    every = answer.odds()[: luma.shape[0], : luma.shape[1]]
    possible = every >= _POSSIBLE if outside is None else (every >= _POSSIBLE) & ~outside
    places = np.flatnonzero(possible)
    ys = places // luma.shape[1]
    xs = places - ys * luma.shape[1]
    odds, added = every[ys, xs], answer.added(ys, xs)
    if not len(changed := np.flatnonzero((largest(added) >= _LEAST_CHANGE) | (odds >= _LIKELY))):
        return Candidates.none()
    pieces = _pieces(ys, xs, answer.line_odds(ys, xs))
    order = changed[np.argsort(pieces[changed], kind="stable")]
    ys, xs, odds, pieces, added = (values.take(order, axis=0) for values in (ys, xs, odds, pieces, added))
    starts = np.flatnonzero(np.append(True, pieces[1:] != pieces[:-1]))
    traits = np.empty(len(starts), TRAITS)
    traits["span"][:, 0], traits["span"][:-1, 1], traits["span"][-1, 1] = starts, starts[1:], len(ys)
    traits["is_line"] = pieces[starts] % 2
    _describe(ys, xs, added, odds, answer.unrest(ys, xs), luma[ys, xs], traits)
    found = Candidates(ys, xs, added, traits)
    added[_doubted(found, every)] = 0
    return found


def _doubted(marks: Candidates, odds: np.ndarray) -> np.ndarray:
    """Dirt that touches a limb in motion makes one mark with it, but the network is far less sure of the limb."""
    strong = np.flatnonzero(np.abs(marks.added[:, 0]) > _FRINGE)
    best_near = LOG_ODDS.take(cv2.dilate(odds, _NEAR)[marks.ys[strong], marks.xs[strong]])
    return strong[best_near < marks.for_pixels(np.minimum(marks.traits["odds"] - _LESS_SURE, _DOUBTFUL))[strong]]


def _pieces(ys: np.ndarray, xs: np.ndarray, line_odds: np.ndarray) -> np.ndarray:
    """A number for the mark that each pixel belongs to. It is odd where the mark looks like a line."""
    touching = np.empty(len(ys), np.int64)
    count = _connect(ys, xs, np.empty((len(ys), 4), np.int64), touching)
    mostly_line = np.bincount(touching, np.where(line_odds > 0, 1.0, -1.0)) > 0
    pieces = 2 * touching + (mostly_line[touching] & (line_odds > _SURELY_DIRT))
    return pieces.astype(np.min_scalar_type(2 * count))  # short integers sort far faster


@leaf
def _first_of(runs: np.ndarray, run: int) -> int:
    while runs[run, _LINK] != run:
        runs[run, _LINK] = runs[runs[run, _LINK], _LINK]
        run = runs[run, _LINK]
    return run


@kernel
def _connect(ys: np.ndarray, xs: np.ndarray, runs: np.ndarray, groups: np.ndarray) -> int:
    """Number the groups of pixels that come in raster order, and return how many there are. `runs` is scratch."""
    count = 0
    for pixel in range(len(ys)):
        if pixel == 0 or ys[pixel] != ys[pixel - 1] or xs[pixel] - xs[pixel - 1] > _GAP:
            runs[count, _ROW], runs[count, _LEFT], runs[count, _LINK] = ys[pixel], xs[pixel], count
            count += 1
        runs[count - 1, _RIGHT], groups[pixel] = xs[pixel], count - 1
    for above in range(1, _GAP + 1):
        start, slack = 0, _GAP + 1 - above
        for run in range(count):
            row, left, right = runs[run, _ROW] - above, runs[run, _LEFT] - slack, runs[run, _RIGHT] + slack
            while runs[start, _ROW] < row or (runs[start, _ROW] == row and runs[start, _RIGHT] < left):
                start += 1
            other = start
            while runs[other, _ROW] == row and runs[other, _LEFT] <= right:
                one, two = _first_of(runs, run), _first_of(runs, other)
                runs[max(one, two), _LINK] = min(one, two)
                other += 1
    found = 0
    for run in range(count):  # each links to an earlier one, whose link is by then its group's number
        if runs[run, _LINK] == run:
            runs[run, _LINK] = found
            found += 1
        else:
            runs[run, _LINK] = runs[runs[run, _LINK], _LINK]
    for pixel in range(len(ys)):
        groups[pixel] = runs[groups[pixel], _LINK]
    return found


@kernel
def _describe(
    ys: np.ndarray,
    xs: np.ndarray,
    added: np.ndarray,
    odds: np.ndarray,
    unrest: np.ndarray,
    seen: np.ndarray,
    traits: np.ndarray,
) -> None:
    """Complete `traits`, which so far have their spans and whether they look like lines."""
    for index in range(len(traits)):
        mark = traits[index]
        start, stop = mark["span"][0], mark["span"][1]
        left, right, darkest, brightest = xs[start], xs[start], added[start, 0], added[start, 0]
        energy, votes, restless, is_opaque = 0.0, 0.0, 0.0, False
        for pixel in range(start, stop):
            level = added[pixel, 0]
            left, right = min(left, xs[pixel]), max(right, xs[pixel])
            darkest, brightest = min(darkest, level), max(brightest, level)
            # A pixel has a say in the mark's odds in so far as the repair would change it.
            say = float(level) * level + _LEAST_SAY
            energy, votes, restless = energy + say, votes + say * LOG_ODDS[odds[pixel]], restless + unrest[pixel]
            if abs(level) > _STRONG:
                room = _WHITE - float(seen[pixel]) if level > 0 else float(seen[pixel]) - _BLACK
                is_opaque = is_opaque or abs(level) > _OPAQUE * (abs(level) + room)
        box, area = mark["box"], stop - start
        box[0], box[1], box[2], box[3] = ys[start], left, ys[stop - 1] + 1, right + 1
        mark["is_line"] = mark["is_line"] and box[2] - box[0] >= _SHORTEST_LINE
        # Under a brief line the other exposures show the picture, better than a fill from its two sides would.
        mark["area"], mark["is_opaque"] = area, is_opaque and not mark["is_line"]
        mark["odds"], mark["strength"], mark["unrest"] = votes / energy, np.sqrt(energy / area), restless / area
        mark["contrast"] = brightest if brightest > -darkest else darkest
