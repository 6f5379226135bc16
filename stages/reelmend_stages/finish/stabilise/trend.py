"""Part a camera's shake from the path that was meant. Moves are those of `shake`."""

from __future__ import annotations

import cv2
import numpy as np

_WEAVE = 0.15  # of the lever, times frames squared: flattens a sway of 1% of the lever that lasts 24 frames
_SHAKE = 8.0  # times the median jolt: a hand-held camera also sways more widely than film in a gate
_EASING = 2.0  # weight of the third difference, which rounds the start of a pan over a frame or two
_STRAIGHT = 1e-5  # of the lever, a frame squared; a bend this slight counts as none
_PATH_ROUNDS = 20
_SAME_SUBJECT = 0.4, 0.001  # pixels, or this share of the lever if more: two steps that follow the same thing agree
_DRIFT_FRAMES = 1.5  # sigma; over longer than this, steps are more exact than jolts


def anchored_jolts(moves: np.ndarray, size: float) -> np.ndarray:
    """The jolt of each of a run of exposures, from their `measure_moves`. `size` is the picture's lever.

    Jolts are summed twice, so their small errors would grow into a drift. Steps from frame to frame take that out,
    except where they pass from following one thing to following another.
    """
    back, on, jolts = moves.transpose(1, 0, 2)
    steps = np.vstack([-back[:1], (on[:-1] - back[1:]) / 2, on[-1:]])
    errors = np.diff(steps, axis=0) - jolts
    errors[np.linalg.norm(errors, axis=1) > max(_SAME_SUBJECT[0], _SAME_SUBJECT[1] * size)] = 0
    return jolts + cv2.GaussianBlur(errors, (1, 0), 0, sigmaY=_DRIFT_FRAMES, borderType=cv2.BORDER_REFLECT)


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
