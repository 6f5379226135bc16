"""Frames on their way to being complete, and their completion by patches, one crop at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from reelmend import Picture
from reelmend_stages.fill.temporal.wexler.pyramid import Volume
from reelmend_stages.fill.temporal.wexler.solver import Method, complete_volume
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.crops import cores
from reelmend_stages.imaging.levels import Canvas, read_levels, whole_cells
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import depth_in

UNKNOWN = 255
"""The doubt in a pixel about which nothing is known."""

_VOLUME_PIXELS = 5_000_000  # the search takes about 70 bytes for each
_MARGIN = 48  # pixels round a hole, at least, in which donors are sought


@dataclass(eq=False)
class PartialFrame:
    """One frame. Without a `doubt`, it is only there to be copied from."""

    picture: Picture
    mask: np.ndarray
    doubt: np.ndarray | None = None
    """uint8: 0 where the picture is settled, up to `UNKNOWN`."""

    def paint(self, box: Box, levels: np.ndarray, where: np.ndarray) -> None:
        canvas = Canvas(self.picture)
        canvas.paint(box, levels, where)
        self.picture = canvas.finish()


def settle(partials: Sequence[PartialFrame], reference: Sequence[Picture], method: Method) -> None:
    """Complete all that is in doubt in consecutive frames of one shot, in place."""
    doubts = {
        n: partial.doubt for n, partial in enumerate(partials) if partial.doubt is not None and partial.doubt.any()
    }
    if not doubts:
        return
    wanted, busy = np.zeros(partials[0].mask.shape, bool), range(min(doubts), max(doubts) + 1)
    for doubt in doubts.values():
        wanted |= doubt > 0
    side = int((_VOLUME_PIXELS / min(2 * len(busy) + 2 * method.patch_depth, len(partials) + len(reference))) ** 0.5)
    for core, box in _crops(wanted, side, partials[0].picture.format.subsampling, near=method.is_mending):
        if not any(doubt[core.slices].any() for doubt in doubts.values()):
            continue
        spare = max(_VOLUME_PIXELS // (box.shape[0] * box.shape[1]) - len(busy), 2 * method.patch_depth)
        lent = _reference_crops(reference, box, max(spare // 2, spare - len(partials) + len(busy)))
        near = sorted(range(len(partials)), key=lambda n: max(busy.start - n, n - busy[-1]))
        frames = sorted(near[: len(busy) + max(spare - len(lent), 2 * method.patch_depth)])
        volume = _volume([partials[n] for n in frames], box, lent)
        solved = _solve(volume, method)
        for number, doubt in doubts.items():
            partials[number].paint(core, solved[number - frames[0]][core.slices_in(box)], doubt[core.slices] > 0)
            doubt[core.slices] = 0


def _solve(volume: Volume, method: Method) -> np.ndarray:
    """Deep in a vast hole, what is already filled serves as donors; failing that, the smooth guess stands."""
    solved = complete_volume(volume, method)
    if solved is None:
        unfilled = np.where(volume.apart[:, None, None], volume.barred, volume.doubt > 0)
        solved = complete_volume(replace(volume, barred=unfilled), method)
    return volume.levels if solved is None else solved


def _crops(wanted: np.ndarray, side: int, cell: tuple[int, int], *, near: bool) -> Iterator[tuple[Box, Box]]:
    """Boxes that cover `wanted`, each with its surroundings, of about `side` pixels at most; the deepest last.

    With `near`, the surroundings are narrow.
    """
    longest, shape = max(side - 2 * _MARGIN, 2 * _MARGIN), wanted.shape
    if not near and wanted.size <= min(side**2, (8 * _MARGIN) ** 2):
        yield Box.whole(shape), Box.whole(shape)
        return
    depths = depth_in(wanted)
    for core in sorted(cores(wanted, _MARGIN // 3, longest, cell), key=lambda core: depths[core.slices].min()):
        margin = _MARGIN // 2 if near else max(min(min(core.shape), (side - max(core.shape)) // 2), _MARGIN)
        yield core, core.grown(margin, shape).aligned(cell, shape)


def _reference_crops(reference: Sequence[Picture], box: Box, most: int) -> list[tuple[Picture, Box] | None]:
    """Up to `most` crops no larger than `box`, clip after clip and nearest first, with None before each clip."""
    if not reference:
        return []
    (rows, columns), (tall, wide) = reference[0].shape, box.shape
    tops = {min(top, max(rows - tall, 0)) for top in (*range(0, rows, tall), box.top)}
    lefts = {min(left, max(columns - wide, 0)) for left in (*range(0, columns, wide), box.left)}
    crops: list[tuple[Picture, Box] | None] = []
    for top, left in sorted(product(tops, lefts), key=lambda at: (abs(at[0] - box.top) + abs(at[1] - box.left), at)):
        part = Box(top, left, min(top + tall, rows), min(left + wide, columns))
        crops += [None, *((picture, part) for picture in reference)]
    return crops[: most + 1]


def _volume(partials: Sequence[PartialFrame], box: Box, lent: Sequence[tuple[Picture, Box] | None]) -> Volume:
    shape, picture = (len(partials) + len(lent), *box.shape), partials[0].picture
    levels, doubt = np.zeros((*shape, len(picture.planes)), np.float32), np.zeros(shape, np.float32)
    barred, apart = np.ones(shape, bool), np.ones(shape[0], bool)
    for index, partial in enumerate(partials):
        barred[index] = unknown = whole_cells(partial.mask[box.slices], picture.format.subsampling)
        apart[index] = partial.doubt is None and unknown.any()
        if partial.doubt is not None:
            doubt[index] = partial.doubt[box.slices] / UNKNOWN
            unknown = whole_cells(partial.doubt[box.slices] == UNKNOWN, picture.format.subsampling)
        levels[index] = read_levels(partial.picture, box)
        if unknown.any():
            levels[index] = spread(levels[index], ~unknown)
    for index, crop in enumerate(lent, len(partials)):
        if crop:
            rows, columns = crop[1].shape
            padding = ((0, box.shape[0] - rows), (0, box.shape[1] - columns), (0, 0))
            levels[index], barred[index, :rows, :columns] = np.pad(read_levels(*crop), padding, "edge"), False
    blank = np.where(apart, barred.all((1, 2)), (doubt == 1).all((1, 2)))
    if len(shown := np.flatnonzero(~blank)):
        for index in np.flatnonzero(blank).tolist():
            levels[index] = levels[shown[np.abs(shown - index).argmin()]]
    return Volume(levels, doubt, barred, apart)
