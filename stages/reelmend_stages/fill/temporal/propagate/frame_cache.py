"""What the completion of wide holes knows about the frames in a window, each fact worked out once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from reelmend import Clip, Mask, Motion, Picture, Window
from reelmend_stages.fill.temporal.propagate.frame_motion import (
    FrameMotion,
    Proxy,
    cut_between,
    make_proxy,
    measure_motions,
)
from reelmend_stages.fill.temporal.propagate.views import Source, Target, measure_clearance
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.crops import cores
from reelmend_stages.imaging.levels import whole_cells

SLAB = 2
"""Frames on each side of a block's border that are solved first, when patches alone fill the hole."""

_HELD_BYTES = 1000e6  # for the frames in reach; flow, crops and the program itself take the rest of 2 GB
_LASTING = 4  # frames; dirt on a repeated frame lasts two or three
_LASTING_SHARE = 0.3  # of a hole that must stay hidden so long
_LARGE_PIXELS, _LARGE_SHARE = 1024, 0.004  # a hole above both moves in more than one piece
_BLANK_SHARE = 0.98  # of a frame; with more masked, its motion cannot be measured
RING = 24
"""Pixels round a hole, at least, on which views are aligned and judged."""

_LONGEST = 480  # pixels of a core; some 30 views of it are held at once
_OVERHEAD = 6000  # pixels that take as long to work on as one more core does
_GAP = 8  # blank frames across which a cut is looked for
_STRIDE = 4  # frames that are fetched at once, at least, going back

Result = TypeVar("Result")


def frame_bytes(clip: Clip) -> int:
    """The memory that one frame takes, with its mask, its clearance and its luma."""
    samples = sum(rows * columns for rows, columns in clip.format.plane_shapes(*clip.shape))
    return samples * clip.format.dtype.itemsize + 3 * clip.width * clip.height


class Spans(NamedTuple):
    """The block grid, and how many frames away donors may lie."""

    block: int
    donors: int

    def fitted(self, clip: Clip) -> Spans:
        """Shortened until the frames in reach fit in memory."""
        scale = min(_HELD_BYTES / frame_bytes(clip) / (2 * self.block + 2 * self.donors), 1)
        block = max(int(self.block * scale), 2 * SLAB + 1)
        return Spans(block, max(int(self.donors * scale), min(self.donors, block)))

    @property
    def margin(self) -> int:
        """Frames beyond a block that its solution may read."""
        return max(self.donors, self.block) + SLAB

    def needs(self, frames: range) -> range:
        first, last = frames.start // self.block, (frames.stop - 1) // self.block
        return range(first * self.block - self.margin, (last + 1) * self.block + self.margin + 1)


class FrameCache:
    """The pictures and masks round the window's frame, with their cuts and completed flow."""

    def __init__(self, window: Window, spans: Spans) -> None:
        self.window, self.spans = window, spans
        self.pictures, self._masks = window.series("picture", Picture), window.series("mask", Mask)
        self.frames = self.pictures.frames
        self._fetched: set[int] = set()
        self._last_outside: tuple[Mask, np.ndarray] | None = None
        self._joins: dict[tuple[int, int | None], bool] = {}
        self._motions: dict[int, tuple[FrameMotion, FrameMotion]] = {}

    def mask(self, frame: int) -> np.ndarray:
        """The pixels to fill."""
        return self._masks[frame].pixels

    def hidden(self, frame: int) -> np.ndarray:
        """The pixels that show nothing of the scene: the mask, and what lies outside the picture."""
        outside = self.outside(frame)
        return self.mask(frame) if outside is None else self.mask(frame) | outside

    def outside(self, frame: int) -> np.ndarray | None:
        """In whole chroma cells, as detectors spare it. A row between it and the mask would pass for sound picture."""
        if not self.window.has("outside") or (outside := self.window.series("outside", Mask)[frame]).is_empty:
            return None
        if self._last_outside is None or self._last_outside[0] is not outside:
            self._last_outside = outside, whole_cells(outside.pixels, self.pictures[frame].format.subsampling)
        return self._last_outside[1]

    def source(self, frame: int) -> Source:
        return Source(self.pictures[frame], self.clearance(frame))

    def clearance(self, frame: int) -> np.ndarray:
        cell = self.pictures[frame].format.subsampling
        return self._kept("clearance", frame, lambda: measure_clearance(self.mask(frame), cell, self.outside(frame)))

    def cores(self, frame: int) -> list[Box]:
        """Boxes that cover the frame's wide holes, and are filled one at a time."""

        def cut() -> list[Box]:
            wide, cell = self.wide_holes(frame), self.pictures[frame].format.subsampling
            if self._masks[frame].is_empty:
                return []
            parts = (part for core in cores(wide, RING // 3, _LONGEST, cell) for part in _cheapest(core, wide)[1])
            return [part.aligned(cell, wide.shape) for part in parts]

        return self._kept("cores", frame, cut)

    def target(self, frame: int, picture: Picture, core: Box, ring: int) -> Target:
        """A core of a frame's `picture`, which may be partly filled, with a `ring` of so many pixels."""
        cell, outside = picture.format.subsampling, self.outside(frame)
        box = core.grown(ring, picture.shape).aligned(cell, picture.shape)
        hole, wanted = whole_cells(self.mask(frame)[box.slices], cell), np.zeros(box.shape, bool)
        wanted[core.slices_in(box)] = self.wide_holes(frame)[core.slices]
        return Target(picture, box, np.array(hole if outside is None else hole | outside[box.slices]), wanted)

    def is_blank(self, frame: int) -> bool:
        size = self.mask(frame).size
        return self._kept("blank", frame, lambda: bool(np.count_nonzero(self.hidden(frame)) > _BLANK_SHARE * size))

    def wide_holes(self, frame: int) -> np.ndarray:
        """The masked pixels whose hole is too large or too lasting for the adjacent frames to fill."""
        block = self.spans.block
        return self.window.memo(("wide", frame), (frame // block + 1) * block, lambda: self._find_wide_holes(frame))

    def _find_wide_holes(self, frame: int) -> np.ndarray:
        mask = self.mask(frame)
        if self._masks[frame].is_empty:
            return mask
        wide = np.zeros(mask.shape, bool)
        large = max(_LARGE_PIXELS, _LARGE_SHARE * mask.size)
        nearby = [n for n in range(frame - _LASTING + 1, frame + _LASTING) if n in self.frames]
        for box in hole_boxes(mask):
            hidden = np.array([self.mask(n)[box.slices] for n in nearby])
            stays = np.zeros(box.shape, bool)
            for first in range(len(nearby) - _LASTING + 1):
                stays |= hidden[first : first + _LASTING].all(0)
            count, labels, stats, _ = cv2.connectedComponentsWithStats(mask[box.slices].astype(np.uint8))
            areas = stats[:, cv2.CC_STAT_AREA]
            chosen = (areas >= large) | (np.bincount(labels[stays], minlength=count) >= _LASTING_SHARE * areas)
            wide[box.slices] |= np.take(chosen, labels.astype(int)) & (labels > 0)
        return wide

    def motion(self, frame: int, step: int) -> FrameMotion:
        """From `frame` to the one a `step` of 1 or -1 away."""
        first = min(frame, frame + step)

        def measure() -> tuple[FrameMotion, FrameMotion]:
            return measure_motions(self._proxy(first), self._proxy(first + 1), self.window.picture.shape)

        if first not in self._motions:  # a block asks thousands of times
            self._motions[first] = self._kept("motion", first, measure)
        return self._motions[first][step < 0]

    def shot(self, frame: int, within: range, *, tracked: bool) -> range:
        """The frames `within` that share a shot with `frame`. Blank frames end it too when it must be `tracked`."""
        first, last = (deque(self.walk(frame, step, within, tracked=tracked), 1)[0] for step in (-1, 1))
        return range(first, last + 1)

    def walk(self, frame: int, step: int, within: range, *, tracked: bool) -> Iterator[int]:
        """The `shot` from `frame` to one of its ends. A frame is looked at only when it is reached."""
        within = range(max(within.start, self.frames.start), min(within.stop, self.frames.stop))
        origin = frame
        yield frame
        while frame + step in within:
            if frame + step not in self._fetched:
                # Stepping back through a video seeks each time, so that goes in ever longer strides.
                stride = range(max(frame - max(origin - frame, _STRIDE), within.start), frame)
                for number in stride if step < 0 else [frame + 1]:
                    self.pictures[number], self.mask(number)
                    self._fetched.add(number)
            if not self._is_joined(max(frame, frame + step), within.start, tracked):
                return
            frame += step
            yield frame

    def _is_joined(self, frame: int, earliest: int, tracked: bool) -> bool:
        """Whether a frame carries the shot on. Blank frames between two shots go with the first."""
        if (key := (frame, None if tracked else earliest)) not in self._joins:
            before = range(frame - 1, max(frame - _GAP, earliest) - 1, -1)
            last = None if self.is_blank(frame) else next((n for n in before if not self.is_blank(n)), None)
            is_lost = tracked and last != frame - 1
            self._joins[key] = not is_lost and not self._cuts(last, frame)
        return self._joins[key]

    def _cuts(self, last: int | None, frame: int) -> bool:
        if frame in self._stated_cuts or last is None:
            return self._stated_cuts.get(frame, False)
        return self._kept(("cut", last), frame, lambda: cut_between(self._proxy(last), self._proxy(frame)))

    @cached_property
    def _stated_cuts(self) -> Mapping[int, bool]:
        return self.window.series("motion", Motion)[self.window.frame].stated_cuts if self.window.has("motion") else {}

    def _proxy(self, frame: int) -> Proxy:
        return self._kept("proxy", frame, lambda: make_proxy(self.pictures[frame].luma, self.hidden(frame)))

    def _kept(self, key: Hashable, frame: int, compute: Callable[[], Result]) -> Result:
        return self.window.memo(key, frame + self.spans.margin + self.spans.block, compute)


def _cheapest(core: Box, wide: np.ndarray) -> tuple[int, list[Box]]:
    """The work in pixels, and the parts: a thin hole that bends, such as a frame's border, is cheaper in pieces."""
    if (core := core.tightened(wide)).is_empty:
        return 0, []
    whole = int(np.prod(core.grown(RING, wide.shape).shape)) + _OVERHEAD
    if (
        max(core.shape) < 2 * RING
        or 3 * np.count_nonzero(wide[core.slices]) > np.prod(core.shape)
        or min(core.shape) < RING
    ):
        return whole, [core]
    if core.shape[0] > core.shape[1]:
        middle = (core.top + core.bottom) // 8 * 4
        halves = core._replace(bottom=middle), core._replace(top=middle)
    else:
        middle = (core.left + core.right) // 8 * 4
        halves = core._replace(right=middle), core._replace(left=middle)
    (one, first), (other, second) = (_cheapest(half, wide) for half in halves)
    return (one + other, first + second) if one + other < 0.8 * whole else (whole, [core])
