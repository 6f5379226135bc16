"""Cut a mask into crops that are worked on one at a time, so that time and memory follow the holes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise, product

import numpy as np

from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.levels import whole_cells


def cores(wanted: np.ndarray, gap: int, longest: int, cell: tuple[int, int]) -> Iterator[Box]:
    """Boxes, about `longest` pixels at most, that cover `wanted`. Holes about `gap` pixels apart share one."""
    for group in hole_boxes(whole_cells(wanted, (gap, gap))):
        rows, columns = _even_parts(group.top, group.bottom, longest), _even_parts(group.left, group.right, longest)
        yield from tiles(wanted, rows, columns, cell)


def tiles(
    wanted: np.ndarray, rows: Iterable[tuple[int, int]], columns: Iterable[tuple[int, int]], cell: tuple[int, int]
) -> Iterator[Box]:
    """The tiles of a grid that hold some of `wanted`, each tightened to it and then widened to whole cells."""
    for (top, bottom), (left, right) in product(rows, columns):
        tile = Box(top, left, bottom, right).tightened(wanted)
        if not tile.is_empty:
            yield tile.aligned(cell, wanted.shape)


def join_overlapping(boxes: Iterable[Box]) -> list[Box]:
    """The boxes, with those that overlap replaced by one round them all."""
    joined: list[Box] = []
    for box in boxes:
        while met := [other for other in joined if other.overlaps(box)]:
            joined = [other for other in joined if other not in met]
            tops, lefts, bottoms, rights = zip(box, *met, strict=True)
            box = Box(min(tops), min(lefts), max(bottoms), max(rights))
        joined.append(box)
    return joined


def _even_parts(start: int, stop: int, longest: int) -> Iterator[tuple[int, int]]:
    count = -(-(stop - start) // longest)
    return pairwise(start + (stop - start) * index // count for index in range(count + 1))
