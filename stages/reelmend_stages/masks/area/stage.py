"""The `picture_area` stage."""

from __future__ import annotations

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from reelmend import Clip, Mask, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.masks.area.area import Area, from_each_side, outside_mask
from reelmend_stages.masks.area.bars import BLANK
from reelmend_stages.masks.area.measure import Sighting, measure_area

_SPACING = 6  # frames between those that are measured
_WITNESSES = 4  # measured frames have a say in each frame's area; a burst of decay spoils two at most
_SAME_EDGE = 0.02  # of the frame; weave moves an edge by less
_PROBES = 64  # along each side of a frame, to tell whether it still has another's border
_CHANGED_SHARE = 0.3  # of the probes; dirt changes fewer

StatedBox = tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt]


class PictureArea(Stage):
    """Mark what lies outside the picture: the gate, a letterbox, perforations, frame lines and the sound track."""

    class Params(StageParams):
        box: StatedBox | None = Field(
            None, description="The picture as [left, top, width, height]. Left out, it is found in each shot."
        )
        corner_radius: NonNegativeInt | None = Field(
            None, description="The radius of the gate's corners, in pixels. Left out, it is found, or 0 with a `box`."
        )

    inputs = {"picture": Picture}
    outputs = {"outside": Mask}
    _stated: Area | None = None

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if self.params.box:
            self._stated = Area.stated(self.params.box, clip.shape, setup.name)
        return clip

    def needs(self, port: str, frames: range) -> range:
        if self.params.box:
            return frames
        # Mostly earlier frames, which the job still holds; later ones would cost memory.
        first, last = (frame // _SPACING * _SPACING for frame in (frames.start, frames.stop - 1))
        return range(first - (_WITNESSES - 2) * _SPACING, max(last + _SPACING, (_WITNESSES - 1) * _SPACING) + 1)

    def process(self, window: Window) -> Mask:
        area = self._stated or self._found(window)
        if self.params.corner_radius is not None:
            area = area._replace(radius=self.params.corner_radius)
        return outside_mask(area, window.picture.shape)

    def _found(self, window: Window) -> Area:
        pictures, shape = window.series("picture", Picture), window.picture.shape

        def witness(frame: int) -> _Witness:
            last_frame = frame + (_WITNESSES - 1) * _SPACING
            return window.memo("witness", last_frame, lambda: _Witness(pictures[frame].luma))

        frames = sorted({*pictures.frames[::_SPACING], pictures.frames[-1]})
        witnesses = [witness(frame) for frame in frames]
        if not any(any(each.sighting.area) for each in witnesses):
            return Area()
        areas = [each.area_in(window.picture.luma) for each in witnesses]
        if len(areas) == 1:
            return areas[0]
        deepest, second = np.sort(areas, axis=0)[[-1, -2]]
        if window.frame not in frames and (deepest - second)[:4].max() > _SAME_EDGE * max(shape):
            # One frame alone shows a border. Either it is damaged, or a new shot has just begun.
            second = np.sort([*areas, measure_area(window.picture.luma).area], axis=0)[-2]
        return Area(*second.tolist())


class _Witness:
    """A measured frame, with enough of its border to know it again."""

    def __init__(self, luma: np.ndarray) -> None:
        self.sighting: Sighting = measure_area(luma)
        self._borders = _probed_borders(luma, self.sighting.area)

    def area_in(self, luma: np.ndarray) -> Area:
        """Its area, less the borders that another frame has picture in."""
        area, is_overscan = self.sighting
        if not any(area):
            return area
        limit = 3 * BLANK if is_overscan else 1.5 * BLANK
        sides = [np.abs(new - old) > limit for new, old in zip(_probed_borders(luma, area), self._borders, strict=True)]
        if is_overscan:  # its margins are never still, and they come and go together
            return area if sum(map(np.count_nonzero, sides)) < 0.6 * sum(side.size for side in sides) else Area()
        borders = [_depth_held(changed, _SAME_EDGE * max(luma.shape)) for changed in sides]
        return Area(*borders)._replace(radius=area.radius if any(borders) else 0)


def _probed_borders(luma: np.ndarray, area: Area) -> list[np.ndarray]:
    sides = zip(from_each_side(luma), area.borders, strict=True)
    return [side[:: max(len(side) // _PROBES, 1), :depth].astype(np.int16) for side, depth in sides]


def _depth_held(changed: np.ndarray, weave: float) -> int:
    """How much of a border is left, from where its probes have changed. Its edge may have moved by `weave` pixels."""
    depth = changed.shape[1]
    # The inner part tells, since a narrower bar may have taken a wider one's place.
    if not depth or changed[:, depth * 2 // 3 :].mean() <= _CHANGED_SHARE:
        return depth
    held = int(np.argmax(changed.mean(axis=0) > _CHANGED_SHARE))
    return held if depth - held <= weave else 0
