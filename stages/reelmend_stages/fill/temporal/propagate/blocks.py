"""Wide holes on the block grid: first slabs at the borders, each from its own surroundings, then what lies between."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from reelmend import InputError, Picture
from reelmend_stages.fill.temporal.propagate.carry import (
    Blend,
    blend,
    blend_with_interpolation,
    composite,
    joined,
    mixed,
)
from reelmend_stages.fill.temporal.propagate.frame_cache import RING, SLAB, FrameCache
from reelmend_stages.fill.temporal.propagate.partial_frames import UNKNOWN, PartialFrame, settle
from reelmend_stages.fill.temporal.propagate.steady import steady
from reelmend_stages.fill.temporal.propagate.tracks import Track, follow, select_references
from reelmend_stages.fill.temporal.propagate.views import ERROR, Source, Target, measure_clearance
from reelmend_stages.fill.temporal.wexler.solver import Method
from reelmend_stages.imaging.boxes import hole_boxes
from reelmend_stages.imaging.levels import read_levels, whole_cells
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import depth_in

_CARRIED_DEPTH = 3  # frames to a patch at most, once the flow has seen to the motion
_MENDING = (0.1, 0.7, 1.0), (0.0, 0.35, 0.9)  # shares of a pixel given up to interpolation; the patches' weights there
_KEY_ERROR = 1e4  # levels squared; so high that two keys are weighed by their distance alone
_SAME_TRACK = 2.0  # pixels; realignment makes two tracks this near give one view
_SLAB_DOUBT = 0.5  # the patches' weight midway between two slabs, where their two inventions overlap


@dataclass(frozen=True)
class Blocks:
    """Completes frames a block at a time."""

    cache: FrameCache
    method: Method
    tracked: bool
    """Whether pixels are first carried along the flow."""
    donors: range | None = None
    """The frames that pixels are carried from, if not those round each frame."""

    def completed(self, frame: int) -> Picture:
        """The frame with its wide holes filled."""
        block = self.cache.spans.block
        start = frame - frame % block
        within = range(start, start + block + 1)
        frames = self._run(frame, within) if self.tracked else self.cache.shot(frame, within, tracked=False)
        solve = self._between_keys if self.tracked else self._between_slabs
        solved = self.cache.window.memo((self.tracked, frames), min(frames[-1], within[-2]), lambda: solve(frames))
        return solved[frame]

    def uncovered(self, frame: int) -> tuple[Picture, np.ndarray]:
        """The frame with what others show of its wide holes, and the holes that are left. Nothing is invented."""
        partial = self._carried(frame, {})
        return partial.picture, self.cache.mask(frame) & (~self.cache.wide_holes(frame) | (partial.doubt == UNKNOWN))

    def _run(self, frame: int, within: range) -> range:
        """The frames round `frame` that all have wide holes, and a few beyond, which patches may be copied from."""
        ends = []
        for step in (-1, 1):
            whole = 0
            for end in self.cache.walk(frame, step, within, tracked=True):
                whole = 0 if self.cache.wide_holes(end).any() else whole + 1
                if whole == _CARRIED_DEPTH:
                    break
            ends.append(end)
        return range(ends[0], ends[1] + 1)

    def _between_keys(self, frames: range) -> dict[int, Picture]:
        """With flow to carry it, a slab need only be one frame thick."""
        holed = [n for n in frames if self.cache.wide_holes(n).any()]
        keys = {n: self._as_source(n, self._key(n)) for n in (holed[0], holed[-1])}
        if len(holed) == len(keys):
            return {n: key.picture for n, key in keys.items()}
        partials = {n: self._settled(n, keys[n].picture) if n in keys else self._carried(n, keys) for n in frames}
        steady(self.cache, partials, holed[1:-1] + holed[-2:0:-1])
        method = self.method._replace(patch_depth=min(self.method.patch_depth, _CARRIED_DEPTH), is_mending=True)
        settle(list(partials.values()), self._reference(), method)
        return {n: partial.picture for n, partial in partials.items()}

    def _key(self, frame: int) -> Picture:
        def solve() -> Picture:
            partials = {
                n: self._carried(n, {}) for n in self.cache.shot(frame, range(frame - 1, frame + 2), tracked=True)
            }
            steady(self.cache, partials, [frame])
            is_mending = depth_in(np.asarray(partials[frame].doubt == UNKNOWN)).max() <= self.method.patch_width
            settle([partials[frame]], self._reference(), self.method._replace(patch_depth=1, is_mending=is_mending))
            return partials[frame].picture

        return self.cache.window.memo("key", frame, solve)

    def _as_source(self, frame: int, key: Picture) -> Source:
        return Source(key, measure_clearance(np.zeros(key.shape, bool), (1, 1), self.cache.outside(frame)))

    def _carried(self, frame: int, keys: Mapping[int, Source]) -> PartialFrame:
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
        for core in self.cache.cores(frame):
            target = self.cache.target(frame, picture, core, max(RING, min(core.shape) // 4))
            view, given_up = self._seen(frame, target, keep=not keys or any(abs(frame - key) == 1 for key in keys))
            unsure, invented = np.interp(given_up[target.wanted], *_MENDING), 1.0
            if keys and (view.shown[target.wanted] < 1).any():
                view, invented = self._with_keys(frame, keys, target, view)
            shown = view.shown[target.wanted]
            unsure = np.where(shown > 0, unsure + invented * (1 - shown), 1).clip(0, 1)
            partial.paint(target.box, composite(target, view), target.wanted)
            doubt[target.box.slices][target.wanted] = np.rint(unsure * UNKNOWN)
        return partial

    def _seen(self, frame: int, target: Target, *, keep: bool) -> tuple[Blend, np.ndarray]:
        """What the frames before and after show of a target, by the flow and by the camera; and the share given up."""

        def look() -> tuple[Blend, np.ndarray]:
            cache, reach = self.cache, self.cache.spans.donors
            within = self.donors or range(frame - reach, frame + reach + 1)
            tracks = (
                follow(target.centres, cache.walk(frame, step, within, tracked=True), cache.motion, rigid=rigid)
                for step, rigid in product((-1, 1), (False, True))
            )
            chosen = [track for each in tracks for track in select_references(target.cells, each, cache.clearance)]
            views = [target.view(cache.source(track.frame), track) for track in _distinct(chosen, target.cells)]
            return blend_with_interpolation(target, joined(target, blend(target, views)))

        # A key's neighbours are looked at for its sake, and again for their own.
        if not keep or self.donors:
            return look()
        return self.cache.window.memo(("seen", target.box, target.pixels[0]), frame, look)

    def _with_keys(self, frame: int, keys: Mapping[int, Source], target: Target, view: Blend) -> tuple[Blend, float]:
        """`view`, with what it does not show dissolved from one key to the other, and the doubt in that."""
        views = []
        for key, source in keys.items():
            step = 1 if key > frame else -1
            track = deque(follow(target.centres, range(frame, key + step, step), self.cache.motion, rigid=False), 1)[0]
            views.append(target.view(source, track))
            views[-1][:, ERROR] = _KEY_ERROR * track.steps**0.5
        invented, real = joined(target, blend(target, views)), view.shown
        levels = mixed(invented.levels, view.levels, real / np.maximum(real + (1 - real) * invented.shown, 1e-6))
        shown = np.where(invented.shown > 0, np.maximum(real, 1e-3), real)
        nearest = min(abs(frame - key) for key in keys)
        return Blend(levels, shown, view.error), _SLAB_DOUBT * min(2 * nearest / self.cache.spans.block, 1)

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
        return self.cache.shot(first, range(first - donors, last + donors + 1), tracked=False)

    def _reference(self) -> Sequence[Picture]:
        if not self.cache.window.has("reference"):
            return []
        pictures = self.cache.window.series("reference", Picture)
        return [pictures[n] for n in pictures.frames]


def _distinct(tracks: Sequence[Track], cells: np.ndarray) -> list[Track]:
    """Without the camera's track to a frame, where the flow's leads the `cells` to the same place."""
    flowed = {track.frame: track.points for track in tracks if not track.rigid}

    def is_duplicate(track: Track) -> bool:
        if not track.rigid or track.frame not in flowed:
            return False
        gaps = cv2.mean(cv2.absdiff(track.points, flowed[track.frame]), cells.astype(np.uint8))
        return gaps[0] + gaps[1] < _SAME_TRACK

    return [track for track in tracks if not is_duplicate(track)]
