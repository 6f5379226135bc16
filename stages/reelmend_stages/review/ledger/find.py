"""Find a frame's repairs: the samples that differ from the original, shared out by what the stages said of them."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend import Label, Picture
from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.review.ledger.cells import Grid, layers
from reelmend_stages.review.ledger.repairs import PAINTED, ROW, SUBTRACT, UNKNOWN, FrameRepairs, inventing

_TILE = 8  # pixels; changes that no detector claims are one repair while their tiles touch
_RUN = 256  # bytes that are compared as vectors before any is looked at alone


def find_repairs(original: Picture, restored: Picture, frame: int, *, interlaced: bool = False) -> FrameRepairs:
    """The differences decide what is recorded. The labels of `restored` only group and name them."""
    if (restored.shape, restored.format) != (original.shape, original.format):
        raise ValueError("the two pictures differ in size or pixel format")
    grid, alpha = Grid(original.shape, original.format, interlaced), _alpha_differs(original, restored)
    before, after = layers(original, alpha=alpha), layers(restored, alpha=alpha)
    cells = _changed_cells(grid, before, after)
    if not len(cells):
        return FrameRepairs(grid, np.zeros(0, ROW), [], [], cells, cells, [])
    labels = [label for label in restored.labels if not label.is_suspect]
    marks, claims = _claims(grid, cells, [label for label in labels if label.kind])
    if (unclaimed := claims < 0).any():
        claims[unclaimed] = len(marks) + _clusters(grid, cells[unclaimed])

    claimed, firsts, owners = np.unique(claims, return_index=True, return_inverse=True)
    ranking = np.argsort(firsts)
    claimed, owners = claimed[ranking].tolist(), np.argsort(ranking)[owners]
    methods, used, exceptions = _methods(grid, cells, owners, [label for label in labels if label.method])
    order = np.argsort(owners.astype(np.min_scalar_type(len(claimed))), kind="stable")  # short keys sort by radix
    cells, owners = cells[order], owners[order]

    places = [grid.places(cells, layer) for layer in range(len(before))]
    samples = [plane.take(where) for plane, where in zip(before, places, strict=True)]
    rows = _geometry(grid, cells, owners)
    rows["frame"], rows["method"] = frame, used
    rows["change"] = _change(grid, owners, samples[: len(original.planes)], after, places)
    found = [
        marks[claim] if claim < len(marks) else (PAINTED if method else UNKNOWN, np.nan)
        for claim, method in zip(claimed, used.tolist(), strict=True)
    ]
    kinds = list(dict.fromkeys(kind for kind, _ in found))
    rows["kind"], rows["confidence"] = [kinds.index(kind) for kind, _ in found], [sure for _, sure in found]
    return FrameRepairs(
        grid, rows, kinds, methods, cells, owners, samples, exceptions[order] if exceptions.any() else None
    )


def _alpha_differs(original: Picture, restored: Picture) -> bool:
    if original.alpha is restored.alpha:
        return False
    return not np.array_equal(layers(original, alpha=True)[-1], layers(restored, alpha=True)[-1])


def _changed_cells(grid: Grid, before: Sequence[np.ndarray], after: Sequence[np.ndarray]) -> np.ndarray:
    changed = np.zeros(grid.size, bool)
    for layer, (one, other) in enumerate(zip(before, after, strict=True)):
        down, across = grid.samples_a_cell(layer)
        _mark_changes(_as_bytes(one), _as_bytes(other), down, across * one.itemsize, changed)
    return np.flatnonzero(changed)


def _claims(grid: Grid, cells: np.ndarray, labels: Sequence[Label]) -> tuple[list[tuple[str, float]], np.ndarray]:
    """Each mark's kind and confidence, and each cell's mark, or -1. A later label takes cells from an earlier."""
    marks: list[tuple[str, float]] = []
    claims = np.full(len(cells), -1, np.int64)
    for label in labels:
        under = _under(grid, cells, label)
        mark = len(marks)
        if label.row_step > 1:  # what both fields found in one place is one mark
            alike = [other for other in np.unique(claims[under]) if other >= 0 and marks[other][0] == label.kind]
            mark = alike[0] if alike else mark
        if mark < len(marks):
            marks[mark] = label.kind, max(label.confidence, marks[mark][1])
        else:
            marks.append((label.kind, label.confidence))
        claims[under] = mark
    return marks, claims


def _methods(
    grid: Grid, cells: np.ndarray, owners: np.ndarray, labels: Sequence[Label]
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The methods' names, each repair's, and `FrameRepairs.exceptions`.

    A cell's method is the last that labelled it, except that a fill stays one when a mark is subtracted from it. A
    repair was invented or corrected as most of its cells were, and is listed under the commonest method of that sort.
    """
    names = list(dict.fromkeys([UNKNOWN, *(label.method for label in labels)]))
    last, invents = np.zeros(len(cells), np.int64), inventing(names)
    for label in labels:
        under = _under(grid, cells, label)
        if label.method == SUBTRACT:
            under = under[(last[under] == 0) | ~invents[last[under]]]
        last[under] = names.index(label.method)
    votes = np.bincount(owners * len(names) + last, minlength=(owners.max() + 1) * len(names))
    votes = votes.reshape(-1, len(names))
    is_invented = 2 * votes[:, invents].sum(axis=1) >= votes.sum(axis=1)
    used = (votes * (invents == is_invented[:, None])).argmax(axis=1)
    return names, used, invents[last] != is_invented[owners]


def _clusters(grid: Grid, cells: np.ndarray) -> np.ndarray:
    ys, xs = (axis * side // _TILE for axis, side in zip(np.divmod(cells, grid.size[1]), grid.cell, strict=True))
    tiles = np.zeros((ys.max() + 1, xs.max() + 1), np.uint8)
    tiles[ys, xs] = 1
    return cv2.connectedComponents(tiles)[1][ys, xs]


def _geometry(grid: Grid, cells: np.ndarray, owners: np.ndarray) -> np.ndarray:
    (down, across), (height, width) = grid.cell, grid.shape
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    ys, xs = np.divmod(cells, grid.size[1])
    tops, lefts = ys * down, xs * across
    bottoms, rights = np.minimum(tops + down, height), np.minimum(lefts + across, width)
    rows = np.zeros(len(starts), ROW)
    rows["top"], rows["left"] = tops[starts], np.minimum.reduceat(lefts, starts)
    rows["height"] = np.maximum.reduceat(bottoms, starts) - rows["top"]
    rows["width"] = np.maximum.reduceat(rights, starts) - rows["left"]
    rows["inset"] = lefts[starts] - rows["left"]
    rows["area"] = np.add.reduceat((bottoms - tops) * (rights - lefts), starts)
    return rows


def _change(
    grid: Grid,
    owners: np.ndarray,
    samples: Sequence[np.ndarray],
    after: Sequence[np.ndarray],
    places: Sequence[np.ndarray],
) -> np.ndarray:
    """Each repair's mean difference in levels, in the plane where that is largest."""
    counts, means = np.bincount(owners), []
    starts = np.cumsum(counts) - counts
    for old, plane, where in zip(samples, after, places, strict=False):
        one, other = (grid.format.to_levels(bits.view(grid.format.dtype)) for bits in (old, plane.take(where)))
        means.append(np.add.reduceat(np.abs(one - other).ravel(), starts * old.shape[1]) / (counts * old.shape[1]))
    return np.rint(np.max(means, axis=0)).clip(0, 255)


def _under(grid: Grid, cells: np.ndarray, label: Label) -> np.ndarray:
    """The indices of the cells that hold any of the label's pixels."""
    pixels = _as_bytes(label.pixels.astype(bool, copy=False))
    return _cells_under(cells, grid.size[1], *grid.cell, pixels, label.top, label.left, label.row_step)


def _as_bytes(array: np.ndarray) -> np.ndarray:
    """Contiguous and read-only, so that one compiled version of a kernel serves every picture."""
    view = np.ascontiguousarray(array).view(np.uint8)
    view.setflags(write=False)
    return view


@kernel
def _mark_changes(one: np.ndarray, other: np.ndarray, down: int, across: int, changed: np.ndarray) -> None:
    """Mark each cell, of `down` rows and `across` bytes, in which the planes differ."""
    for y in range(one.shape[0]):
        for start in range(0, one.shape[1], _RUN):
            these, those = one[y, start : start + _RUN], other[y, start : start + _RUN]
            differences = np.uint8(0)
            for x in range(len(these)):
                differences = np.uint8(differences | (these[x] ^ those[x]))
            for x in range(len(these) if differences else 0):
                if these[x] != those[x]:
                    changed[y // down, (start + x) // across] = True


@kernel
def _cells_under(
    cells: np.ndarray, pitch: int, down: int, across: int, pixels: np.ndarray, top: int, left: int, step: int
) -> np.ndarray:
    height, width = pixels.shape
    rows = range(top // down, (top + (height - 1) * step) // down + 1)
    first, last = left // across, min((left + width - 1) // across, pitch - 1)
    found, count = np.empty(max(min(len(rows) * (last - first + 1), len(cells)), 0), np.int64), 0
    for row in rows:  # each is searched, since a scratch spans every row and few columns
        index = np.searchsorted(cells, row * pitch + first)
        while index < len(cells) and cells[index] <= row * pitch + last:
            column, hit = cells[index] - row * pitch, False
            for y in range(max(-((top - row * down) // step), 0), min(-((top - (row + 1) * down) // step), height)):
                for x in range(max(column * across - left, 0), min((column + 1) * across - left, width)):
                    hit |= pixels[y, x] != 0
            if hit:
                found[count] = index
                count += 1
            index += 1
    return found[:count]
