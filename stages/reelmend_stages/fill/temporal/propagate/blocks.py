"""Wide holes on the block grid: first slabs at the borders, each from its own surroundings, then what lies between."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from reelmend import InputError, Picture
from reelmend_stages.fill.temporal.propagate.carry import (
    WarpedReference,
    blend,
    blend_with_interpolation,
    composite,
    consensus,
    follow,
    select_references,
    warp_reference,
)
from reelmend_stages.fill.temporal.propagate.frame_cache import SLAB, FrameCache
from reelmend_stages.fill.temporal.propagate.partial_frames import UNKNOWN, PartialFrame, settle
from reelmend_stages.fill.temporal.propagate.steady import steady
from reelmend_stages.fill.temporal.wexler.solver import Method
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.crops import cores
from reelmend_stages.imaging.levels import read_levels, whole_cells
from reelmend_stages.imaging.membrane import spread

_RING = 24  # pixels round a hole on which views are aligned and judged
_LONGEST = 480  # pixels; some 30 views of a crop are held at once
_CARRIED_DEPTH = 3  # frames to a patch at most, once the flow has seen to the motion
_MENDING = (
    (0.1, 0.7, 1.0),
    (0.0, 0.35, 0.9),
)  # shares of a pixel given up to interpolation, and the patches' weight in it
_SLAB_DOUBT = 0.5  # their weight midway between two slabs, where the slabs' two inventions overlap


@dataclass(frozen=True)
class Blocks:
    """Completes frames a block at a time."""

    cache: FrameCache
    method: Method
    tracked: bool
    """Whether pixels are first carried along the flow."""

    def completed(self, frame: int) -> Picture:
        """The frame with its wide holes filled."""
        block = self.cache.spans.block
        start = frame - frame % block
        shot = self.cache.shot(frame, range(start, start + block + 1), tracked=self.tracked)
        solve = self._between_keys if self.tracked else self._between_slabs
        return self.cache.window.memo((self.tracked, shot), min(shot[-1], start + block - 1), lambda: solve(shot))[
            frame
        ]

    def _between_keys(self, frames: range) -> dict[int, Picture]:
        """With flow to carry it, a slab need only be one frame thick."""
        holed = [n for n in frames if self.cache.wide_holes(n).any()]
        keys = {n: self._key(n) for n in (holed[0], holed[-1])}
        partials = {n: self._settled(n, keys[n]) if n in keys else self._carried(n, keys) for n in frames}
        steady(self.cache, partials, holed[1:-1] + holed[-2:0:-1])
        method = self.method._replace(patch_depth=min(self.method.patch_depth, _CARRIED_DEPTH))
        settle(list(partials.values()), self._reference(), method)
        return {n: partial.picture for n, partial in partials.items()}

    def _key(self, frame: int) -> Picture:
        def solve() -> Picture:
            partials = {
                n: self._carried(n, {}) for n in self.cache.shot(frame, range(frame - 1, frame + 2), tracked=True)
            }
            steady(self.cache, partials, [frame])
            settle([partials[frame]], self._reference(), self.method._replace(patch_depth=1))
            return partials[frame].picture

        return self.cache.window.memo("key", frame, solve)

    def _carried(self, frame: int, keys: Mapping[int, Picture]) -> PartialFrame:
        """The frame with all that other frames show of its wide holes, and otherwise what the `keys` invented."""
        picture, mask, wide = self.cache.pictures[frame], self.cache.mask(frame), self.cache.wide_holes(frame)
        cell, doubt = picture.format.subsampling, np.zeros(mask.shape, np.uint8)
        hidden = self.cache.hidden(frame)
        partial = PartialFrame(picture, hidden, doubt)
        for speck in hole_boxes(mask & ~wide):  # the adjacent frames fill these later; here they must only not mislead
            box = speck.grown(2, mask.shape).aligned(cell, mask.shape)
            partial.paint(
                box, spread(read_levels(picture, box), ~whole_cells(mask[box.slices], cell)), mask[box.slices]
            )
        for core in cores(wide, _RING // 3, _LONGEST, cell):
            box = core.grown(max(_RING, min(core.shape) // 4), mask.shape).aligned(cell, mask.shape)
            levels, hole = read_levels(picture, box), whole_cells(hidden[box.slices], cell)
            view, given_up = blend_with_interpolation(levels, hole, self._seen(frame, levels, hole, box))
            unsure, invented = np.interp(given_up, *_MENDING), 1.0
            if keys and (view.shown[mask[box.slices]] < 1).any():
                view, invented = self._with_keys(frame, keys, levels, hole, box, view)
            unsure = np.where(view.shown > 0, unsure + invented * (1 - view.shown), 1).clip(0, 1)
            partial.paint(core, composite(levels, hole, view)[core.slices_in(box)], mask[core.slices])
            doubt[core.slices] = np.rint(unsure[core.slices_in(box)] * UNKNOWN) * mask[core.slices]
        return partial

    def _seen(self, frame: int, levels: np.ndarray, hole: np.ndarray, box: Box) -> WarpedReference:
        """What the frames before and after show of a box, by the flow and by the camera."""
        cache, shot = self.cache, self._surroundings(frame, frame)
        views = [
            warp_reference(levels, hole, box, track, cache.pictures[track.frame], cache.hidden(track.frame))
            for last, rigid in product((shot[0], shot[-1]), (False, True))
            for track in select_references(box, hole, follow(box, frame, last, cache.motion, rigid=rigid), cache.hidden)
        ]
        return consensus(views) if views else WarpedReference(levels, *np.zeros((2, *box.shape), np.float32))

    def _with_keys(
        self,
        frame: int,
        keys: Mapping[int, Picture],
        levels: np.ndarray,
        hole: np.ndarray,
        box: Box,
        view: WarpedReference,
    ) -> tuple[WarpedReference, float]:
        """`view`, with what it does not show dissolved from one key to the other, and the doubt in that."""
        views, clear = [], np.zeros(self.cache.mask(frame).shape, bool)
        for key, picture in keys.items():
            track = deque(follow(box, frame, key, self.cache.motion, rigid=False), 1)[0]
            seen = warp_reference(levels, hole, box, track, picture, clear)
            views.append(seen._replace(error=np.full_like(seen.error, track.steps**0.5)))
        invented, real = blend(views), view.shown
        share = (real / np.maximum(real + (1 - real) * invented.shown, 1e-6))[..., None]
        mixed = invented.levels + share * (view.levels - invented.levels)
        shown = np.where(invented.shown > 0, np.maximum(real, 1e-3), real)
        nearest = min(abs(frame - key) for key in keys)
        return WarpedReference(mixed, shown, view.error), _SLAB_DOUBT * min(2 * nearest / self.cache.spans.block, 1)

    def _between_slabs(self, frames: range) -> dict[int, Picture]:
        fixed: dict[int, Picture] = {}
        for border in (frames[0], frames[-1]):
            if border % self.cache.spans.block == 0:
                fixed |= self._slab(border)
        return self._by_patches(frames, fixed)

    def _slab(self, border: int) -> dict[int, Picture]:
        """Where the hole ends within a block's length, it is solved up to that end, so that the action joins it."""

        def solve() -> dict[int, Picture]:
            block = self.cache.spans.block
            shot = self.cache.shot(border, range(border - block, border + block + 1), tracked=False)
            slab = [n for n in shot if -SLAB <= n - border < SLAB]
            size = np.count_nonzero(self.cache.mask(border))
            ends = [n for n in shot if 2 * np.count_nonzero(self.cache.mask(n)) <= size]
            first = min(max((n for n in ends if n <= border), default=border), slab[0])
            last = max(min((n for n in ends if n >= border), default=border), slab[-1])
            solved = self._by_patches(range(first, last + 1), {}, border)
            return {n: solved[n] for n in slab}

        return self.cache.window.memo("slab", border + self.cache.spans.block - 1, solve)

    def _by_patches(self, frames: range, fixed: Mapping[int, Picture], border: int | None = None) -> dict[int, Picture]:
        cache, anchors = self.cache, (frames[0], frames[-1]) if border is None else (border, border)
        around, reference = self._surroundings(*anchors), self._reference()
        shot = range(min(around.start, frames.start), max(around.stop, frames.stop))
        if not reference and all(cache.mask(n).all() for n in shot):
            raise InputError(
                f"The mask covers the whole of frames {shot.start} to {shot[-1]}, which leaves nothing to copy from. "
                "White means repair: check that the mask is not inverted, or give the stage a `reference` clip."
            )
        partials = {
            n: self._settled(n, fixed[n]) if n in fixed else PartialFrame(cache.pictures[n], cache.hidden(n))
            for n in shot
        }
        for number in set(frames) - set(fixed):
            partials[number].doubt = cache.mask(number) * np.uint8(UNKNOWN)
        settle(list(partials.values()), reference, self.method)
        return {n: partials[n].picture for n in frames}

    def _settled(self, frame: int, picture: Picture) -> PartialFrame:
        return PartialFrame(picture, self.cache.hidden(frame), np.zeros(picture.shape, np.uint8))

    def _surroundings(self, first: int, last: int) -> range:
        donors = self.cache.spans.donors
        return self.cache.shot(first, range(first - donors, last + donors + 1), tracked=self.tracked)

    def _reference(self) -> Sequence[Picture]:
        if not self.cache.window.has("reference"):
            return []
        pictures = self.cache.window.series("reference", Picture)
        return [pictures[n] for n in pictures.frames]
