"""Part a camera's shake from the path that was meant. Moves are those of `shake`."""

from __future__ import annotations

import cv2
import numpy as np

_WEAVE = 0.15  # of the lever, times frames squared: flattens a sway of 1% of the lever that lasts 24 frames
_SHAKE = 8.0  # times the median jolt: a hand-held camera also sways more widely than film in a gate
_UNWEAVING = 12.0  # times the typical change of jolt
_WIDEST_WEAVE = 6.0  # times the same; a splice jumps by that much
_TRACKING_NOISE = 0.08, 0.2  # pixels; changes of jolt between these count more and more as weave
_SLOWEST_PAN = 0.3, 0.6  # pixels an exposure; in a slower one, repeats stay alike
WIDEST_JUDDER = 0.025  # of the lever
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


def steadying_move(moves: np.ndarray, weights: np.ndarray, index: int, size: float) -> np.ndarray:
    """The move that takes exposure `index` to the path that was meant.

    `weights` has one entry for each of a run of exposures, and `moves` the `measure_moves` of each but the first and
    last. `size` is the picture's lever. The path is an L1 trend: straight where the camera holds still or pans evenly,
    and free to bend where a pan starts, which a linear filter would smear over its whole length.
    """
    jolts = anchored_jolts(moves, size)
    stiffness = _WEAVE * size + _SHAKE * _typical(np.linalg.norm(jolts, axis=1), weights[1:-1])
    return _moves_to_trend(jolts, weights, stiffness, size)[:, index]


def unweaving_move(moves: np.ndarray, weights: np.ndarray, index: int, size: float, lateness: float) -> np.ndarray:
    """Like `steadying_move`, but only as stiff as the weave is wide, so that a smooth path stays as it is.

    Weave is told by how much the jolt changes from one exposure to the next, which a camera's weight keeps small.
    A frame that is shown `lateness` exposures after its time, as repeats are, is also carried on along the path, so
    that a pan does not judder.
    """
    jolts = anchored_jolts(moves, size)
    if len(jolts) < 2:
        return np.zeros(3)
    weave = _typical(np.linalg.norm(np.diff(jolts, axis=0), axis=1), weights[1:-2])
    sureness = float(np.interp(weave, _TRACKING_NOISE, (0, 1)))
    if not sureness:
        return np.zeros(3)
    to_trend = _moves_to_trend(jolts, weights, _UNWEAVING * weave, size)
    inner = min(max(index, 1), len(moves))
    back, on, _ = moves[inner - 1]
    speed = (on - back + to_trend[:, inner + 1] - to_trend[:, inner - 1]) / 2
    judder = lateness * speed * np.interp(np.linalg.norm(speed), _SLOWEST_PAN, (0, 1))
    move = to_trend[:, index].clip(-_WIDEST_WEAVE * weave, _WIDEST_WEAVE * weave)
    return sureness * (move + judder.clip(-WIDEST_JUDDER * size, WIDEST_JUDDER * size))


def _moves_to_trend(jolts: np.ndarray, weights: np.ndarray, stiffness: float, size: float) -> np.ndarray:
    path = np.vstack([np.zeros((2, 3)), jolts]).cumsum(axis=0).cumsum(axis=0).T
    second, third = (np.diff(np.eye(len(weights)), order, axis=0) for order in (2, 3))
    fixed = np.diag(weights) + _EASING * third.T @ third
    bends = np.full((3, len(jolts)), 100 * _STRAIGHT * size)
    for _ in range(_PATH_ROUNDS):  # iteratively reweighted least squares
        system = fixed + stiffness * (second.T / bends[:, None]) @ second
        meant = np.linalg.solve(system, (weights * path)[..., None])[..., 0]
        bends = np.hypot(meant @ second.T, _STRAIGHT * size)
    return meant - path


def _typical(values: np.ndarray, weights: np.ndarray) -> float:
    """A weighted median that moves smoothly as the weights do."""
    order = np.argsort(values)
    shares = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return float(np.interp(0.5, shares, values[order]))
