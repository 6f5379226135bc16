"""The `stabilise` stage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from pydantic import Field

from reelmend import Clip, Mask, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.analyse.motion import NEIGHBOUR_REACH, Motion
from reelmend_stages.finish.shake import detail, lever, measure_jolt, steadying_move
from reelmend_stages.media.origin import origin_of

_UNSEEN = 0.03  # pixels; a smaller move is not worth resampling for, and OpenCV rounds to 1/32


class Stabilise(Stage):
    """Remove weave and shake within each shot, keeping pans. This changes whole frames.

    `mask` is the border that the move uncovers. Until it is filled, it repeats the picture's edge.
    """

    class Params(StageParams):
        radius: int = Field(24, ge=4, le=120, description="The frames on each side that set a frame's place.")
        limit: float = Field(
            0.1, gt=0, le=0.5, description="The furthest that a frame is moved, as a share of its shorter side."
        )
        rotation: bool = Field(True, description="Whether to turn frames as well as shift them.")

    inputs = {"picture": Picture, "motion": Motion}
    outputs = {"picture": Picture, "mask": Mask}

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if origin_of(clip).look.interlaced:
            setup.notice("stabilise moves whole frames, which mixes the fields of this film. Deinterlace it first.")
        return clip

    @property
    def reach(self) -> Reach:
        return Reach(self.params.radius + 2 * NEIGHBOUR_REACH, self.params.radius + NEIGHBOUR_REACH)

    def process(self, window: Window) -> tuple[Picture, Mask]:
        path, shape = _CameraPath(window, self.params.radius, self.reach.before), window.picture.shape
        move = path.steadying_move() * (1, 1, self.params.rotation)
        furthest = self.params.limit * min(shape)
        move = move.clip(-furthest, furthest)
        if np.abs(move).max() < _UNSEEN:
            return window.picture, Mask.empty(shape)
        window.tally["frames steadied"] += 1
        picture, uncovered = move_picture(window.picture, move[0], move[1], move[2] / lever(shape))
        return picture, Mask(uncovered)


class _CameraPath:
    """The exposures round a frame, as far as a cut or a freeze. Each goes by its first showing, so repeats agree."""

    def __init__(self, window: Window, radius: int, kept_for: int) -> None:
        self._window, self._radius, self._kept_for = window, radius, kept_for
        self._pictures, self._motion = window.series("picture", Picture), window.series("motion", Motion)
        self._first = self._motion[window.frame].first_showing

    def steadying_move(self) -> np.ndarray:
        if self._is_frozen(self._first):
            return np.zeros(3)
        before = list(self._exposures(-1))[::-1]
        frames = [*before, self._first, *self._exposures(1)]
        if len(frames) < 3:
            return np.zeros(3)
        jolts = np.array([self._jolt(frame) for frame in frames[1:-1]])
        # Exposures fade in and out of the window, or each would nudge the path as it came.
        weights = 1 - ((np.array(frames) - self._first) / (self._radius + 1)) ** 2
        return steadying_move(jolts, weights, len(before), lever(self._window.picture.shape))

    def _exposures(self, way: int) -> Iterator[int]:
        frame = self._first
        while neighbours := self._motion[frame].after if way > 0 else self._motion[frame].before:
            frame, last = self._motion[neighbours[0].frame].first_showing, frame
            if (frame - last) * way <= 0 or abs(frame - self._first) > self._radius or self._is_frozen(frame):
                return
            yield frame

    def _is_frozen(self, frame: int) -> bool:
        """Whether the frame is held for longer than a repeat, as a title card is."""

        def compare() -> bool:
            motion, luma = self._motion[frame], self._pictures[frame].luma
            return any(np.array_equal(luma, self._pictures[n.frame].luma) for n in motion.before[:1] + motion.after[:1])

        return self._window.memo("frozen", frame + self._kept_for, compare)

    def _jolt(self, frame: int) -> np.ndarray:
        def measure() -> np.ndarray:
            motion = self._motion[frame]
            sides = [(self._detail(n.frame), n.flow) for n in motion.before[:1] + motion.after[:1]]
            return measure_jolt(self._detail(frame), *sides) if len(sides) == 2 else np.zeros(3)

        return self._window.memo("jolt", frame + self._kept_for, measure)

    def _detail(self, frame: int) -> np.ndarray:
        return self._window.memo("detail", frame, lambda: detail(self._pictures[frame].luma))


def move_picture(picture: Picture, across: float, down: float, turn: float) -> tuple[Picture, np.ndarray]:
    """The picture turned clockwise about its centre by `turn` radians and shifted, and the pixels left uncovered."""
    height, width = picture.shape
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), -np.degrees(turn), 1)
    matrix[:, 2] += across, down

    def moved(plane: np.ndarray, cell: tuple[int, int] = (1, 1)) -> np.ndarray:
        rows, columns = cell
        to_pixels = np.array([[columns, 0, (columns - 1) / 2], [0, rows, (rows - 1) / 2], [0, 0, 1]])
        own = np.linalg.inv(to_pixels) @ np.vstack([matrix, (0, 0, 1)]) @ to_pixels
        # A shorter filter would soften each frame by its own amount, and the grain would pulse.
        plane = cv2.warpAffine(
            plane, own[:2], plane.shape[::-1], flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE
        )
        return np.minimum(plane, picture.format.peak)

    planes = moved(picture.planes[0]), *(moved(plane, picture.format.subsampling) for plane in picture.planes[1:])
    covered = cv2.warpAffine(np.ones(picture.shape, np.uint8), matrix, (width, height), flags=cv2.INTER_NEAREST)
    return replace(picture, planes=planes, alpha=None if picture.alpha is None else moved(picture.alpha)), covered == 0
