"""Measure how the camera moves and jolts.

A jolt is the second difference of tracked points over three exposures. A pan, parallax and whatever moves
steadily all cancel in it, so near and far things and passers-by agree on the jolt that they share.

A move is (across, down, turn). The turn is how far it carries a point at `lever` from the centre, so that all three
are in the same pixels.
"""

from __future__ import annotations

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.resizing import halve_to

_WORKING_PIXELS = 600_000  # halving a larger picture averages its grain, and loses little precision
_GATE_LEVEL = 32  # levels; rows and columns at the edge that are darker are the gate, which need not move
_WINDOW = 15  # working pixels; the side of the square that is tracked
_SOFT_EDGE = 0.04  # of the lever; the gate's shadow reaches this far into the picture
_POINTS = 300
_TRACKER = {"winSize": (_WINDOW, _WINDOW), "maxLevel": 2, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}
_WORST_MATCH = 0.8  # a track's error over its own contrast; dirt matches nothing in the next frame, and gives 1
_FEWEST_POINTS = 8
_TRACKING_NOISE = 0.05  # working pixels; tracks that agree this closely all count in full
_SURE_SHARE = 0.35  # of the tracks set the scale of errors; the median fails when a passer-by takes nearly half
_TUKEY = 3.0  # times that scale, beyond which a track has no weight
_FIT_ROUNDS = 12


def lever(shape: tuple[int, ...]) -> float:
    """Half the picture's diagonal."""
    return float(np.hypot(shape[0], shape[1])) / 2


def detail(luma: np.ndarray) -> np.ndarray:
    """8-bit luma made ready for tracking: small enough, with less grain, and free of flicker and of the gate."""
    luma = halve_to(luma, _WORKING_PIXELS)
    inside, result = (_lit(luma), _lit(luma.T)), np.full_like(luma, 128)
    levels = cv2.GaussianBlur(luma[inside].astype(np.float32), (0, 0), 0.8)
    fine = levels - cv2.blur(levels, (15, 15))
    # Even contrast gives a speck no more weight in a track than the picture beside it.
    contrast = cv2.blur(np.abs(fine), (15, 15)) + 2
    result[inside] = (128 + 40 * fine / contrast).clip(0, 255)
    return result


def _lit(luma: np.ndarray) -> slice:
    """The rows between the black bars at the top and bottom. Each bar takes at most a quarter."""
    lit, most = (luma > _GATE_LEVEL).mean(axis=1) > 0.1, len(luma) // 4
    top, bottom = (min(int(end.argmax()), most) for end in (lit, lit[::-1]))
    return slice(top, len(luma) - bottom)


def measure_moves(own: np.ndarray, earlier: tuple[np.ndarray, Flow], later: tuple[np.ndarray, Flow]) -> np.ndarray:
    """Three moves: to the earlier picture, to the later, and the jolt. Zero when there is too little to follow.

    The pictures come from `detail`, and each neighbour has the flow that leads to it from `own`.
    """
    points = _corners(own)
    if len(points) < _FEWEST_POINTS:
        return np.zeros((3, 3))
    back, on = _track(own, points, *earlier), _track(own, points, *later)
    followed = np.isfinite(back + on)[:, 0]
    if followed.sum() < _FEWEST_POINTS:
        return np.zeros((3, 3))
    places = (points[followed] - (np.array(own.shape[::-1]) - 1) / 2) / lever(own.shape)
    moves = _fit_moves(places, np.array([back, on, back + on], np.float64)[:, followed])
    return moves * lever(earlier[1].shape) / lever(own.shape)


def _corners(picture: np.ndarray) -> np.ndarray:
    inside, margin = np.zeros_like(picture), _WINDOW // 2 + round(_SOFT_EDGE * lever(picture.shape))
    inside[Box.around(picture != 128).slices][margin:-margin, margin:-margin] = 1
    spacing = max(0.7 * (picture.size / _POINTS) ** 0.5, 4)
    corners = cv2.goodFeaturesToTrack(picture, _POINTS, 0.05, spacing, mask=inside, blockSize=7)
    return np.zeros((0, 2), np.float32) if corners is None else corners[:, 0]


def _track(own: np.ndarray, points: np.ndarray, other: np.ndarray, flow: Flow) -> np.ndarray:
    """How far each point has moved in `other`; NaN where it is lost."""
    size = np.array(own.shape[::-1], np.float32)
    columns, rows = (points / size * flow.vectors.shape[1::-1]).astype(int).T
    guess = (points + flow.vectors[rows, columns] * size / flow.shape[::-1]).astype(np.float32)
    found, status, error = cv2.calcOpticalFlowPyrLK(own, other, points, guess, **_TRACKER)  # type: ignore[call-overload]
    columns, rows = points.astype(int).T
    contrast = cv2.blur(cv2.absdiff(own, np.full_like(own, 128)), (_WINDOW, _WINDOW))[rows, columns]
    followed = np.where(status[:, 0] == 1, error[:, 0], np.inf) < _WORST_MATCH * contrast
    return np.where(followed[:, None], found - points, np.nan)


def _fit_moves(places: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """For each set of (sets, points, 2) shifts, the move that most agree on, by Tukey's biweight from their median."""
    turning = places[:, ::-1] * (-1, 1)
    shift, turn = np.median(shifts, axis=1, keepdims=True), np.zeros((len(shifts), 1, 1))
    sure = int(_SURE_SHARE * len(places))
    for _ in range(_FIT_ROUNDS):
        errors = ((shifts - shift - turn * turning) ** 2).sum(axis=2, keepdims=True)
        limits = _TUKEY**2 * np.maximum(np.partition(errors, sure, axis=1)[:, sure, None], _TRACKING_NOISE**2)
        weights = np.maximum(1 - errors / limits, 0) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        middle, mean = weights.mT @ turning, weights.mT @ shifts
        arms = turning - middle
        torque, inertia = ((weights * arms * other).sum(axis=(1, 2), keepdims=True) for other in (shifts, arms))
        turn = torque / (inertia + 1e-12)
        shift = mean - turn * middle
    return np.hstack([shift[:, 0], turn[:, 0]])
