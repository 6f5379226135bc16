"""The `find_framing` stage."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import cv2
import numpy as np
from pydantic import Field, NonNegativeInt

from reelmend import Clip, InputError, Picture, Reach, Series, Setup, Stage, StageParams, Window
from reelmend_stages.finish.crop import survey
from reelmend_stages.finish.crop.margin import jolt_changes, margin_for
from reelmend_stages.finish.crop.slip import Lined, Perforated
from reelmend_stages.finish.crop.stage import Crop
from reelmend_stages.finish.framing import Framing
from reelmend_stages.finish.job import is_wired, stages_of
from reelmend_stages.finish.stabilise.stage import Stabilise
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.area.area import Area
from reelmend_stages.masks.area.stage import PictureArea, StatedBox
from reelmend_stages.media.origin import origin_of

_FEWEST_SAMPLES, _MOST_SAMPLES, _SAMPLE_SPACING = 5, 32, 50  # frames
_SAMPLES_TO_A_RUN, _RUN = 2, 6  # weave is measured on so many consecutive frames, at every second sample
_SOFT_EDGE = 0.008  # of the picture's shorter side; a border's edge is found half way through its blur
_CORNER = 1 - 0.5**0.5  # of its radius; an arc crosses the diagonal this far in
_BRIDGED = 4  # frames; one whose perforations do not show takes the slip of a neighbour this near
_LEAST_SIDE = 16  # pixels


class FindFraming(Stage):
    """Decide on one crop for the whole film, and find each frame of a raw scan by its perforations or frame lines.

    The decision is made before the run, from a sample of frames, and is printed. Give it the unrepaired film.
    """

    class Params(StageParams):
        box: StatedBox | None = Field(
            None, description="The picture as [left, top, width, height]. Left out, it is found."
        )
        margin: NonNegativeInt | None = Field(
            None,
            description="Pixels to crop from each side of the box, to hide steadying. Left out, what the weave needs, "
            "or 0 if nothing is steadied or the borders are filled.",
        )
        register_frames: bool = Field(True, description="Whether the box follows a raw scan's perforations or lines.")

    inputs = {"picture": Picture}
    outputs = {"framing": Framing}
    by_field = False
    _framing: Framing
    _landmarks: Perforated | Lined | None = None
    _reference = 0
    """The frame that the landmarks are from."""

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        # A user who has told `picture_area` where the picture is need not say so twice.
        boxes = [self.params.box, *(area.params.box for area in stages_of(setup, PictureArea))]
        stated = next((Area.stated(box, clip.shape, setup.name) for box in boxes if box), None)
        is_cropped = bool(stages_of(setup, Crop))
        hides_borders = is_cropped and stages_of(setup, Stabilise) and not is_wired(setup, Stabilise, "mask")
        count = min(max(clip.frames // _SAMPLE_SPACING, _FEWEST_SAMPLES), _MOST_SAMPLES, clip.frames)
        frames = [(2 * place + 1) * clip.frames // (2 * count) for place in range(count)]
        with setup.sample("picture") as pictures:
            area = Area() if stated and not self.params.register_frames else self._survey(pictures, frames, clip)
            aperture = stated.box(clip.shape) if stated else _clear_of_edges(area, clip.shape)
            radius = 0 if stated else area.radius
            box = aperture if stated else _inset(aperture, math.ceil(_CORNER * radius))
            if (margin := self.params.margin) is None:
                margin = self._margin(pictures, frames, box) if hides_borders else 0
        crop = _on_whole_cells(_inset(box, margin), clip)
        if min(crop.shape) < min(_LEAST_SIDE, *clip.shape):
            raise InputError(
                f"A box of {box.shape[1]}x{box.shape[0]} with a margin of {margin} leaves under {_LEAST_SIDE} pixels "
                f"of picture. Give a larger {setup.name}.box, or a smaller {setup.name}.margin."
            )
        self._framing = Framing(aperture, crop, radius)
        setup.notice(self._describe(setup.name, clip, box, margin if is_cropped else None))
        return clip

    def fingerprint(self, frames: range) -> str:
        return f"{self._framing} {self._landmarks and (self._reference, self._landmarks.down.sum())}"

    @property
    def reach(self) -> Reach:
        return Reach(_BRIDGED, _BRIDGED) if self._landmarks else Reach()

    def process(self, window: Window) -> Framing:
        if not (landmarks := self._landmarks):
            return self._framing
        pictures = window.series("picture", Picture)
        for frame in sorted(pictures.frames, key=lambda frame: abs(frame - window.frame)):
            if slip := window.memo("slip", frame + _BRIDGED, partial(landmarks.slip, pictures[frame].luma)):
                window.tally["frames registered"] += frame == window.frame
                return replace(self._framing, slip=slip)
        return self._framing

    def _survey(self, pictures: Series[Picture], frames: list[int], clip: Clip) -> Area:
        samples = [survey.Sample.of(pictures[frame].luma) for frame in frames]
        if not (raw := survey.raw_frames(samples)):
            return survey.common_area(samples)
        areas, slips = [samples[place].area for place in raw], [(0.0, 0.0)] * len(raw)
        if self.params.register_frames and not clip.interlaced:
            usual = survey.most_usual(areas)
            self._reference = frames[raw[usual]]
            self._landmarks = survey.landmarks_of(pictures[self._reference].luma, areas[usual])
        if self._landmarks:
            slips = [self._landmarks.slip(pictures[frames[place]].luma) or (0.0, 0.0) for place in raw]
        return survey.registered_area(areas, slips)

    def _margin(self, pictures: Series[Picture], frames: list[int], box: Box) -> int:
        changes = []
        for start in sorted({max(min(frame, len(pictures.frames) - _RUN), 0) for frame in frames[::_SAMPLES_TO_A_RUN]}):
            changes += jolt_changes([self._registered(pictures[n].luma, box) for n in pictures.frames[start:][:_RUN]])
        return margin_for(changes, box.shape)

    def _registered(self, luma: np.ndarray, box: Box) -> np.ndarray:
        if not (slip := self._landmarks and self._landmarks.slip(luma)):
            return np.ascontiguousarray(luma[box.slices])
        centre = (box.left + box.right - 1) / 2 + slip[0], (box.top + box.bottom - 1) / 2 + slip[1]
        return cv2.getRectSubPix(luma, box.shape[::-1], centre)

    def _describe(self, name: str, clip: Clip, box: Box, margin: int | None) -> str:
        """`margin` is None if the job crops nothing."""
        (height, width), stated = self._framing.crop.shape, [box.left, box.top, *box.shape[::-1]]
        size = "the whole frame" if (height, width) == clip.shape else f"{width}x{height} of {clip.width}x{clip.height}"
        if margin is None:
            return f'The picture is {size}. To change it: --set "{name}.box={stated}"'
        marks = "perforations" if isinstance(self._landmarks, Perforated) else "frame lines"
        registered = f", registered on the {marks}" if self._landmarks else ""
        return f'The crop is {size}{registered}. To change it: --set "{name}.box={stated}" --set {name}.margin={margin}'


def _clear_of_edges(area: Area, shape: tuple[int, int]) -> Box:
    soft = 1 + round(_SOFT_EDGE * min(area.box(shape).shape))
    return Area(*(depth and depth + soft for depth in area.borders)).box(shape)


def _inset(box: Box, pixels: int) -> Box:
    return Box(box.top + pixels, box.left + pixels, box.bottom - pixels, box.right - pixels)


def _on_whole_cells(box: Box, clip: Clip) -> Box:
    """Shrunk to whole chroma samples of whole fields, and to the even size that H.264 needs."""
    if box.shape == clip.shape:
        return box
    rows, columns = clip.format.subsampling
    rows *= 2 if clip.interlaced or origin_of(clip).colour_tags.interlaced else 1
    top, left = box.top + -box.top % rows, box.left + -box.left % columns
    return Box(
        top, left, box.bottom - (box.bottom - top) % max(rows, 2), box.right - (box.right - left) % max(columns, 2)
    )
