"""The `spacetime` stage."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np
from pydantic import Field

from reelmend import Clip, InputError, Label, Mask, Motion, Neighbour, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.fill.rehearsal import rehearse
from reelmend_stages.fill.temporal.adjacent.align import Exposure
from reelmend_stages.fill.temporal.adjacent.complete import Side, complete
from reelmend_stages.fill.temporal.lost import LOST_REACH, rebuild_lost
from reelmend_stages.fill.temporal.propagate.blocks import Blocks
from reelmend_stages.fill.temporal.propagate.frame_cache import FrameCache, Spans, frame_bytes
from reelmend_stages.fill.temporal.wexler.solver import Method, Vote
from reelmend_stages.kernels.compiled import while_waiting
from reelmend_stages.motion.interpolation.gap import Still
from reelmend_stages.motion.stage import NEIGHBOUR_REACH

_REFERENCE_FRAMES, _REFERENCE_BYTES = 120, 250e6  # the most of a reference that is held in memory


class SpacetimeFill(Stage):
    """Fill holes of any size and length from other frames, and from patches that fit."""

    class Params(StageParams):
        method: Literal["auto", "adjacent", "patches"] = Field(
            "auto",
            description="auto chooses for each hole; adjacent reads only the nearest frames, which suits dirt; "
            "patches follows no flow, which suits water, fire and action that repeats.",
        )
        patch_width: int = Field(5, ge=3, le=15, description="The side of a patch, in pixels.")
        patch_depth: int = Field(5, ge=1, le=7, description="The length of a patch, in frames.")
        rounds: int = Field(2, ge=1, description="Passes of PatchMatch in each search.")
        vote: Vote = Field(
            "best",
            description="How patches settle a pixel of a wide hole: mean is smoothest; mean_shift takes their "
            "dominant colour; best does too, then ends on the best patch, which is sharpest.",
        )
        block: int = Field(16, ge=6, description="Frames of a lasting hole that are solved together.")
        donor_frames: int = Field(48, ge=1, description="How many frames away a wide hole's fill may come from.")

    inputs = {
        "picture": Picture,
        "mask": Mask,
        "motion": Motion | None,
        "reference": Picture | None,
        "outside": Mask | None,
    }
    outputs = {"picture": Picture, "unsure": Mask}
    by_field = True

    def __init__(self, params: StageParams) -> None:
        super().__init__(params)
        self._spans = Spans(self.params.block, self.params.donor_frames)
        self._reference_frames = _REFERENCE_FRAMES

    @property
    def reach(self) -> Reach:
        frames = NEIGHBOUR_REACH if self._is_adjacent else max(self._spans.margin + self._spans.block, LOST_REACH)
        return Reach(frames, frames)

    @property
    def block(self) -> int:
        return 1 if self._is_adjacent else self._spans.block

    def needs(self, port: str, frames: range) -> range:
        if port in ("motion", "reference"):
            return frames if port == "motion" else range(self._reference_frames)
        if self._is_adjacent:
            return super().needs(port, frames)
        blocks = self._spans.needs(frames)
        return range(min(blocks.start, frames.start - LOST_REACH), max(blocks.stop, frames.stop + LOST_REACH))

    def aligned_ports(self) -> list[str]:
        return ["picture", "mask", "motion", "outside"]

    def prepare(self, setup: Setup) -> Clip:
        clip = setup.inputs["picture"][0]
        self._spans = self._spans.fitted(clip)
        for reference in setup.inputs.get("reference", []):
            if reference.format.family != clip.format.family:
                raise InputError(
                    f"The reference is {reference.format.family} and the picture is {clip.format.family}, so their "
                    f"colours cannot be compared. Convert the reference to {clip.format.family}."
                )
            fitting = max(int(_REFERENCE_BYTES / frame_bytes(reference)), self.params.patch_depth)
            self._reference_frames = min(fitting, _REFERENCE_FRAMES)
            if reference.frames > self._reference_frames:
                setup.notice(f"Only the first {self._reference_frames} frames of the reference are copied from.")
        return clip

    def process(self, window: Window) -> tuple[Picture, Mask]:
        if self._is_adjacent and window.has("motion"):  # its reach allows for repeats, which most film lacks
            earlier = window.series("motion", Motion)[window.frame].before
            window.release(before=min([window.frame, *(near.frame for near in earlier)]))
        if window.mask.is_empty:
            return window.picture, window.mask
        scanned, mask = window.picture, window.mask
        if self.params.method == "auto" and (rebuilt := rebuild_lost(window, partial(self._mended, window))):
            return scanned.repaired(rebuilt, mask, "interpolate"), Mask.empty(scanned.shape)
        picture, rest = (scanned, mask.pixels) if self._is_adjacent else self._fill_wide(window)
        if not rest.any():
            return scanned.repaired(picture, mask, "spacetime"), Mask(rest)
        filled, unsure = complete(picture, rest, _sides(window))
        filled = scanned.repaired(filled, mask, "adjacent")
        if picture is not scanned:
            filled = replace(filled, labels=(*filled.labels, Label(mask.pixels & ~rest, method="spacetime")))
        return filled, Mask(unsure)

    @property
    def _is_adjacent(self) -> bool:
        return bool(self.params.method == "adjacent")

    def _fill_wide(self, window: Window) -> tuple[Picture, np.ndarray]:
        """The picture with its large and lasting holes filled, and the masked pixels that are left."""
        mask, frames = window.mask.pixels, FrameCache(window, self._spans)
        tracked = self.params.method == "auto" and not frames.is_blank(window.frame)
        wide = frames.wide_holes(window.frame) if tracked else mask
        if not wide.any():
            return window.picture, mask
        return Blocks(frames, self._method, tracked).completed(window.frame), mask & ~wide

    def _mended(self, window: Window, frame: int, run: range) -> Still:
        """A frame beside a run of lost ones, filled from the frames that every frame of the run may read."""
        frames, reach = FrameCache(window, self._spans), max(self._spans.donors, self._spans.block)
        donors = range(run[-1] - reach, run.start + reach + 1)
        if frame not in donors or not frames.wide_holes(frame).any():
            return Still(frames.pictures[frame], window.series("mask", Mask)[frame])
        picture, holes = Blocks(frames, self._method, tracked=True, donors=donors).uncovered(frame)
        return Still(picture, Mask(holes))

    @property
    def _method(self) -> Method:
        return Method(self.params.patch_width, self.params.patch_depth, self.params.rounds, self.params.vote)


def _sides(window: Window) -> list[Side]:
    pictures, masks = window.series("picture", Picture), window.series("mask", Mask)

    def exposure(frame: int, neighbour: Neighbour | None = None) -> Exposure:
        mask = Mask(np.ascontiguousarray(masks[frame].pixels))
        return Exposure(pictures[frame], mask.pixels, neighbour.flow if neighbour else None)

    # A frame that is all hole has nothing to measure motion on, and looks like a cut.
    if window.has("motion") and not window.mask.pixels.all():
        motion = window.series("motion", Motion)[window.frame]
        return [[cache(partial(exposure, n.frame, n)) for n in side] for side in (motion.before, motion.after)]
    sides = ([window.frame + way * step for step in range(1, NEIGHBOUR_REACH + 1)] for way in (-1, 1))
    return [[cache(partial(exposure, frame)) for frame in side if frame in pictures.frames] for side in sides]


while_waiting(lambda: rehearse(SpacetimeFill(SpacetimeFill.Params(method="adjacent")), hole=8))
while_waiting(lambda: rehearse(SpacetimeFill(SpacetimeFill.Params()), hole=40), rarely_needed=True)
