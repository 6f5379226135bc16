"""Measure how the camera jolts, and part its shake from the path that was meant.

The measure is the second difference of tracked points over three exposures. A pan, parallax and whatever moves
steadily all cancel in it, so near and far things and passers-by agree on the jolt that they share.

A move is (across, down, turn). The turn is how far it carries a point at `lever` from the centre, so that all three
are in the same pixels.
"""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.analyse.flow import Flow

_WORKING_PIXELS = 600_000  # halving a larger picture averages its grain, and loses little precision
_MARGIN = 0.04  # of each side; the edge of the gate lies here, and it does not move with the picture
_POINTS = 300
_TRACKER = {"winSize": (15, 15), "maxLevel": 1, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}
_LEAST_LIKENESS = 0.8  # a track's error over its own contrast; dirt matches nothing in the next frame, and gives 1
_FEWEST_POINTS = 8
_TRACKING_NOISE = 0.05  # working pixels; tracks that agree this closely all count in full
_TUKEY = 3.0  # median errors, beyond which a track has no weight
_FIT_ROUNDS = 12

_WEAVE = 0.15  # of the lever, times frames squared: flattens a sway of 1% of the lever that lasts 24 frames
_SHAKE = 20.0  # times the median jolt: a hand-held camera also sways more widely than film in a gate
_EASING = 2.0  # weight of the third difference, which rounds the start of a pan over a frame or two
_STRAIGHT = 1e-5  # of the lever, a frame squared; a bend this slight counts as none
_PATH_ROUNDS = 20


def lever(shape: tuple[int, ...]) -> float:
    """Half the picture's diagonal."""
    return float(np.hypot(*shape)) / 2


def detail(luma: np.ndarray) -> np.ndarray:
    """8-bit luma made ready for tracking: small enough, with less grain, and free of flicker."""
    while luma.size > _WORKING_PIXELS:
        luma = cv2.resize(luma, (max(luma.shape[1] // 2, 1), max(luma.shape[0] // 2, 1)), interpolation=cv2.INTER_AREA)
    levels = cv2.GaussianBlur(luma.astype(np.float32), (0, 0), 0.8)
    fine = levels - cv2.blur(levels, (15, 15))
    # Even contrast gives a speck or the gate no more say in a track than the picture beside it.
    contrast = cv2.blur(np.abs(fine), (15, 15)) + 2
    return (128 + 40 * fine / contrast).clip(0, 255).astype(np.uint8)


def measure_jolt(own: np.ndarray, earlier: tuple[np.ndarray, Flow], later: tuple[np.ndarray, Flow]) -> np.ndarray:
    """The second difference of the picture's place, as a move. Zero when there is too little to follow.

    The pictures come from `detail`, and each neighbour has the flow that leads to it from `own`.
    """
    points = _corners(own)
    if len(points) < _FEWEST_POINTS:
        return np.zeros(3)
    jolts = _track(own, points, *earlier) + _track(own, points, *later)
    followed = np.isfinite(jolts[:, 0])
    if followed.sum() < _FEWEST_POINTS:
        return np.zeros(3)
    places = (points[followed] - (np.array(own.shape[::-1]) - 1) / 2) / lever(own.shape)
    return _fit_move(places, jolts[followed]) * lever(earlier[1].shape) / lever(own.shape)


def _corners(picture: np.ndarray) -> np.ndarray:
    rows, columns = (max(round(side * _MARGIN), 4) for side in picture.shape)
    inside = np.zeros_like(picture)
    inside[rows:-rows, columns:-columns] = 1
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
    contrast = cv2.blur(cv2.absdiff(own, np.full_like(own, 128)), (15, 15))[rows, columns]
    followed = (status[:, 0] == 1) & (error[:, 0] < _LEAST_LIKENESS * contrast)
    return np.where(followed[:, None], found - points, np.nan)


def _fit_move(places: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The move that most of the shifts agree on, by Tukey's biweight from their median."""
    design = np.zeros((len(places), 2, 3))
    design[:, :, :2] = np.eye(2)
    design[:, :, 2] = places[:, ::-1] * (-1, 1)
    move = np.append(np.median(shifts, axis=0), 0)
    for _ in range(_FIT_ROUNDS):
        errors = np.linalg.norm(shifts - design @ move, axis=1)
        roots = np.maximum(1 - (errors / (_TUKEY * max(np.median(errors), _TRACKING_NOISE))) ** 2, 0)[:, None]
        move = np.linalg.lstsq((design * roots[..., None]).reshape(-1, 3), (shifts * roots).ravel())[0]
    return move


def steadying_move(jolts: np.ndarray, weights: np.ndarray, index: int, size: float) -> np.ndarray:
    """The move that takes exposure `index` to the path that was meant.

    `weights` has one entry for each of a run of exposures, and `jolts` a move for each but the first and last.
    `size` is the picture's lever. The path is an L1 trend: straight where the camera holds still or pans evenly, and
    free to bend where a pan starts, which a linear filter would smear over its whole length.
    """
    path = np.vstack([np.zeros((2, 3)), jolts]).cumsum(axis=0).cumsum(axis=0).T
    second, third = (np.diff(np.eye(len(weights)), order, axis=0) for order in (2, 3))
    stiffness = _WEAVE * size + _SHAKE * _typical(np.linalg.norm(jolts, axis=1), weights[1:-1])
    fixed = np.diag(weights) + _EASING * third.T @ third
    bends = np.full((3, len(jolts)), 100 * _STRAIGHT * size)
    for _ in range(_PATH_ROUNDS):  # iteratively reweighted least squares
        system = fixed + stiffness * (second.T / bends[:, None]) @ second
        meant = np.linalg.solve(system, (weights * path)[..., None])[..., 0]
        bends = np.hypot(meant @ second.T, _STRAIGHT * size)
    return (meant - path)[:, index]


def _typical(values: np.ndarray, weights: np.ndarray) -> float:
    """A weighted median that moves smoothly as the weights do."""
    order = np.argsort(values)
    shares = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return float(np.interp(0.5, shares, values[order]))
