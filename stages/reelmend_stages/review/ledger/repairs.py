"""One frame's repairs, in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reelmend import Picture
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.review.ledger.cells import Grid, layers

ROW = np.dtype(
    [
        ("frame", "<u4"),
        ("left", "<u2"),
        ("top", "<u2"),
        ("width", "<u2"),
        ("height", "<u2"),
        ("inset", "<u2"),  # from `left` to the first pixel of the top row
        ("area", "<u4"),  # pixels
        ("kind", "u1"),  # an index into a list of names
        ("method", "u1"),
        ("confidence", "<f2"),  # NaN where no detector judged it
        ("change", "u1"),  # the mean difference from the original, in 8-bit levels
    ]
)
"""A repair without its mask and samples."""

_ID = re.compile(r"f(\d{1,9})x\d{1,5}y\d{1,5}")


def repair_id(row: np.void) -> str:
    """The frame and the first pixel. Repairs share no pixel, so it is unique and owes nothing to the others."""
    return f"f{row['frame']}x{row['left'] + row['inset']}y{row['top']}"


def frame_of(identity: str) -> int | None:
    """The frame that an id names; None if it is not an id."""
    return int(match[1]) if (match := _ID.fullmatch(identity)) else None


class Repair(NamedTuple):
    id: str
    frame: int
    box: Box
    kind: str
    method: str
    confidence: float
    area: int
    change: int
    mask: np.ndarray
    """Boolean, of the box's shape."""


@dataclass(frozen=True, eq=False)
class FrameRepairs:
    """All that differs between a frame and its original. Each changed cell belongs to one repair."""

    grid: Grid
    rows: np.ndarray
    """Of type `ROW`, in the order of their first pixels."""
    kinds: Sequence[str]
    methods: Sequence[str]
    cells: np.ndarray
    """The changed cells, by repair and then by number."""
    owners: np.ndarray
    """The index in `rows` of each cell's repair."""
    samples: Sequence[np.ndarray]
    """For each plane, and alpha if that changed, the original's bits: a row for each cell."""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Repair]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Repair:
        row, (down, across) = self.rows[index], self.grid.cell
        frame, left, top, width, height, _, area, kind, method, confidence, change = row.item()
        first, stop = np.searchsorted(self.owners, [index % len(self), index % len(self) + 1])
        ys, xs = np.divmod(self.cells[first:stop], self.grid.size[1])
        marked = np.zeros((-(-height // down), -(-width // across)), bool)
        marked[ys - top // down, xs - left // across] = True
        mask, box = (
            marked.repeat(down, 0).repeat(across, 1)[:height, :width],
            Box(top, left, top + height, left + width),
        )
        return Repair(
            repair_id(row), frame, box, self.kinds[kind], self.methods[method], confidence, area, change, mask
        )

    @cached_property
    def ids(self) -> list[str]:
        return [repair_id(row) for row in self.rows]

    def only(self, chosen: np.ndarray | Sequence[bool]) -> FrameRepairs:
        """The repairs whose flag is true."""
        flags = np.asarray(chosen, bool)
        kept = flags[self.owners]
        owners, samples = (np.cumsum(flags) - 1)[self.owners[kept]], [layer[kept] for layer in self.samples]
        return FrameRepairs(self.grid, self.rows[flags], self.kinds, self.methods, self.cells[kept], owners, samples)

    def undo(self, restored: Picture) -> Picture:
        """The picture with the original's samples put back under these repairs."""
        if not len(self):
            return restored
        colours = len(restored.planes)
        planes = [np.array(layer, order="C") for layer in layers(restored, alpha=len(self.samples) > colours)]
        for layer, (plane, samples) in enumerate(zip(planes, self.samples, strict=True)):
            plane.put(self.grid.places(self.cells, layer), samples)
        planes = [plane.view(restored.format.dtype) for plane in planes]
        alpha = planes[colours] if len(planes) > colours else restored.alpha
        return Picture(tuple(planes[:colours]), restored.format, alpha, restored.labels)
