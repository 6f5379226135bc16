"""One frame's repairs, in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reelmend import Label, Picture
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

PAINTED, UNKNOWN = "painted", "other"
SUBTRACT, CORRECT = "subtract", "correct"
CORRECTIONS = (SUBTRACT, CORRECT)
"""The methods that adjust the scanned samples. Every other invents new ones."""
FAINT = 4
"""Levels of mean change. A worn print has fainter corrections all over."""

_ID = re.compile(r"f(\d{1,9})x\d{1,5}y\d{1,5}")


def repair_id(row: np.void) -> str:
    """The frame and the first pixel. Repairs share no pixel, so it is unique and owes nothing to the others."""
    return id_at(int(row["frame"]), int(row["left"]) + int(row["inset"]), int(row["top"]))


def id_at(frame: int, x: int, y: int) -> str:
    return f"f{frame}x{x}y{y}"


def box_of(row: np.void) -> Box:
    top, left = int(row["top"]), int(row["left"])
    return Box(top, left, top + int(row["height"]), left + int(row["width"]))


def inventing(methods: Sequence[str]) -> np.ndarray:
    """A flag for each method."""
    return np.array([method not in CORRECTIONS for method in methods], bool)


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
    exceptions: np.ndarray | None = None
    """A flag for each cell that was corrected in a repair whose method invents, or the reverse. None if none is."""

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
        return [id_at(frame, left + inset, top) for frame, left, top, _, _, inset, *_ in self.rows.tolist()]

    @property
    def invented(self) -> int:
        """How many pixels were made anew, and not corrected."""
        (down, across), (height, width) = self.grid.cell, self.grid.shape
        flags = inventing(self.methods)[self.rows["method"]]
        if self.exceptions is None:
            return int(self.rows["area"][flags].sum())
        ys, xs = np.divmod(self.cells[flags[self.owners] != self.exceptions], self.grid.size[1])
        return int((np.minimum(down, height - ys * down) * np.minimum(across, width - xs * across)).sum())

    def labels(self) -> tuple[Label, ...]:
        """Labels from which `find_repairs` finds just these repairs again."""
        labels = [Label(one.mask, *one.box[:2], one.kind, one.confidence, one.method) for one in self]
        if self.exceptions is not None:
            follows = inventing(self.methods)[self.rows["method"]][self.owners]
            for method, flags in [(CORRECT, follows), (UNKNOWN, ~follows)]:
                labels.append(Label(self.pixels(self.exceptions & flags), method=method))
        return tuple(labels)

    def pixels(self, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The pixels of these cells, or of all, as a mask of the whole picture."""
        marked, (down, across), (height, width) = np.zeros(self.grid.size, bool), self.grid.cell, self.grid.shape
        marked.put(self.cells[chosen], True)
        return marked.repeat(down, 0).repeat(across, 1)[:height, :width]

    def nearest(self, x: float, y: float, reach: float) -> int | None:
        """The index of the repair whose pixels come closest to a point, if any is within reach."""
        (down, across), (ys, xs) = self.grid.cell, np.divmod(self.cells, self.grid.size[1])
        gaps = [np.abs((cells + 0.5) * side - at) - side / 2 for cells, side, at in [(ys, down, y), (xs, across, x)]]
        distances = np.hypot(*np.maximum(gaps, 0))
        return int(self.owners[distances.argmin()]) if len(self) and distances.min() <= reach else None

    def only(self, chosen: np.ndarray | Sequence[bool]) -> FrameRepairs:
        """The repairs whose flag is true."""
        flags = np.asarray(chosen, bool)
        kept = flags[self.owners]
        owners, samples = (np.cumsum(flags) - 1)[self.owners[kept]], [layer[kept] for layer in self.samples]
        exceptions = self.exceptions[kept] if self.exceptions is not None and self.exceptions[kept].any() else None
        rows, cells = self.rows[flags], self.cells[kept]
        return FrameRepairs(self.grid, rows, self.kinds, self.methods, cells, owners, samples, exceptions)

    def undo(self, restored: Picture, chosen: np.ndarray | slice = slice(None)) -> Picture:
        """The picture with the original's samples put back under these repairs, or under the `chosen` cells."""
        if not len(self):
            return restored
        colours = len(restored.planes)
        planes = [np.array(layer, order="C") for layer in layers(restored, alpha=len(self.samples) > colours)]
        for layer, (plane, samples) in enumerate(zip(planes, self.samples, strict=True)):
            plane.put(self.grid.places(self.cells[chosen], layer), samples[chosen])
        planes = [plane.view(restored.format.dtype) for plane in planes]
        alpha = planes[colours] if len(planes) > colours else restored.alpha
        return Picture(tuple(planes[:colours]), restored.format, alpha, restored.labels)
