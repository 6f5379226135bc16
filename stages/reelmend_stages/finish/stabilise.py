"""The `stabilise` stage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from pydantic import Field, NonNegativeInt

from reelmend import Clip, InputError, Mask, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.analyse.flow import Flow
from reelmend_stages.analyse.motion import NEIGHBOUR_REACH, Motion
from reelmend_stages.boxes import Box
from reelmend_stages.finish.shake import detail, lever, measure_moves
from reelmend_stages.finish.trend import anchored_jolts, steadying_move
from reelmend_stages.levels import tamed

_UNSEEN = 0.03  # pixels; a smaller move is not worth resampling for, and OpenCV rounds to 1/32
_CODING_NOISE = 0.1  # pixels; lossy coding seems to move a true repeat by less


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
        gate: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt, NonNegativeInt] = Field(
            (0, 0, 0, 0), description="Pixels at the left, top, right and bottom that stay put, such as black bars."
        )

    inputs = {"picture": Picture, "motion": Motion}
    outputs = {"picture": Picture, "mask": Mask}
    by_field = False  # turns and gates are in the frame's own proportions

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if min(self._aperture(clip.shape).shape) < 1:
            raise InputError(
                f"stabilise's `gate`, {list(self.params.gate)}, covers all of a {clip.width}x{clip.height} picture. "
                "Give the width of the bar on each side."
            )
        if clip.interlaced:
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
        picture, uncovered = move_picture(
            window.picture, move[0], move[1], move[2] / lever(shape), self._aperture(shape)
        )
        return picture, Mask(uncovered)

    def _aperture(self, shape: tuple[int, int]) -> Box:
        left, top, right, bottom = self.params.gate
        return Box(top, left, shape[0] - bottom, shape[1] - right)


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
        size = lever(self._window.picture.shape)
        jolts = anchored_jolts(
            np.array([self._moves(*three) for three in zip(frames, frames[1:], frames[2:], strict=False)]), size
        )
        # Exposures fade in and out of the window, or each would nudge the path as it came.
        weights = 1 - ((np.array(frames) - self._first) / (self._radius + 1)) ** 2
        return steadying_move(jolts, weights, len(before), size) + self._slip()

    def _slip(self) -> np.ndarray:
        """The move back to the first showing. A frame that weaves far less than its neighbours passes for a repeat."""
        if self._window.frame == self._first:
            return np.zeros(3)
        first = self._detail(self._first), Flow(np.zeros((1, 1, 2), np.float32), self._window.picture.shape)
        slip = measure_moves(self._detail(self._window.frame), first, first)[0]
        return slip * (np.linalg.norm(slip) > _CODING_NOISE)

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

    def _moves(self, earlier: int, frame: int, later: int) -> np.ndarray:
        def measure() -> np.ndarray:
            motion = self._motion[frame]
            nearest = zip((earlier, later), motion.before[:1] + motion.after[:1], strict=False)
            sides = [(self._detail(other), neighbour.flow) for other, neighbour in nearest]
            return measure_moves(self._detail(frame), *sides) if len(sides) == 2 else np.zeros((3, 3))

        return self._window.memo((earlier, later), frame + self._kept_for, measure)

    def _detail(self, frame: int) -> np.ndarray:
        return self._window.memo("detail", frame, lambda: detail(self._pictures[frame].luma))


def move_picture(
    picture: Picture, across: float, down: float, turn: float, aperture: Box | None = None
) -> tuple[Picture, np.ndarray]:
    """The picture turned clockwise about its centre by `turn` radians and shifted, and the pixels left uncovered.

    What lies outside `aperture` stays as it is.
    """
    height, width = picture.shape
    box = (aperture or Box.whole(picture.shape)).aligned(picture.format.subsampling, picture.shape)
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2 - box.left, (height - 1) / 2 - box.top), -np.degrees(turn), 1)
    matrix = matrix + np.array([[0, 0, across], [0, 0, down]])

    def moved(plane: np.ndarray, cell: tuple[int, int] = (1, 1)) -> np.ndarray:
        rows, columns = cell
        to_pixels = np.array([[columns, 0, (columns - 1) / 2], [0, rows, (rows - 1) / 2], [0, 0, 1]])
        own = (np.linalg.inv(to_pixels) @ np.vstack([matrix, (0, 0, 1)]) @ to_pixels)[:2]
        plane = plane.copy()
        part = plane[box.top // rows : -(-box.bottom // rows), box.left // columns : -(-box.right // columns)]
        if picture.format.is_float:  # in linear light, a highlight would ring far into the shadows
            part[:] = tamed(picture.format.from_levels(_warped(picture.format.to_levels(part), own)), plane)
        else:
            np.minimum(_warped(part, own), picture.format.peak, out=part)
        return plane

    planes = moved(picture.planes[0]), *(moved(plane, picture.format.subsampling) for plane in picture.planes[1:])
    covered = cv2.warpAffine(np.ones(box.shape, np.uint8), matrix, box.shape[::-1], flags=cv2.INTER_NEAREST)
    uncovered = np.zeros(picture.shape, bool)
    uncovered[box.slices] = covered == 0
    alpha = None if picture.alpha is None else moved(picture.alpha).clip(0, picture.format.peak)
    return replace(picture, planes=planes, alpha=alpha), uncovered


def _warped(plane: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    # A shorter filter would soften each frame by its own amount, and the grain would pulse.
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
