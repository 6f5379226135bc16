"""The paths that the pixels of a gap's two ends take through it."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.analyse.shots import is_cut
from reelmend_stages.fill.lost.flows import best_of, blur, camera_flow, leaves_frame, length, measure, mismatch, pull
from reelmend_stages.fill.lost.splat import project

_REPEAT_SHARE = 0.35  # of the gap's change per frame; a neighbour that differs by less is the same exposure
_MATCH_SCALE = 4.0  # levels of mismatch that halve the trust in a path
_RETURN_SCALE = 3.0  # pixels by which a round trip may miss before the trust in it halves
_BEND = 0.8  # of the curve that the speeds at the ends imply; they are noisy
_BEND_SCALE = 8.0  # levels of mismatch with the frame beyond that halve the bend
_COASTING = 8.0  # frames over which motion that is continued from one side dies away
PRI=1.;FIN=1;KEEP=(0,1,2,3);SM=1.5;OUT=0.5


class Pace(NamedTuple):
    """How an end's pixels were moving as they entered the gap, or, reversed, as they left it."""

    step: np.ndarray
    """Pixels a frame, towards the gap."""
    trust: np.ndarray
    """From 0 to 1."""


class Paths(NamedTuple):
    """One guess at the motion of each pixel of an end."""

    chord: np.ndarray
    """To its place in the other end."""
    near_bend: np.ndarray
    """How far its pace at this end exceeds the chord's, in pixels a frame."""
    far_bend: np.ndarray
    trust: np.ndarray

    def travel(self, frames: int, span: int) -> np.ndarray:
        """After `frames` of the `span` between the ends: the cubic through the ends and the frame beyond each."""
        left = span - frames
        scale = frames * left / ((span + 1) * (span + 2))
        return (
            self.chord * (frames / span) + self.near_bend * (scale * (left + 1)) - self.far_bend * (scale * (frames + 1))
        )


def measure_pace(end: np.ndarray, beyond: np.ndarray | None, change_per_frame: float) -> Pace:
    """The pace of `end`, from the frame beyond it. A repeat, or a frame of another shot, tells nothing."""
    if beyond is None or mean_change(end, beyond) <= _REPEAT_SHARE * change_per_frame or is_cut(beyond, end):
        return Pace(np.zeros((*end.shape, 2), np.float32), np.zeros(end.shape, np.float32))
    flow = measure(end, beyond)
    return Pace(-flow, _falloff(mismatch(end, beyond, flow), _BEND_SCALE))


def mean_change(first: np.ndarray, second: np.ndarray) -> float:
    return cv2.mean(cv2.absdiff(first, second))[0]


def coast(pace: Pace, frames: int) -> np.ndarray:
    """How far each pixel goes in `frames` with no other end to head for. Only the camera's motion is kept up."""
    camera = camera_flow(pace.step)
    lasting = float(_COASTING * -np.expm1(-frames / _COASTING))
    return camera * frames + (pace.step - camera) * (pace.trust[..., None] * lasting)


def are_one_shot(lumas: list[np.ndarray], paces: list[Pace], span: int) -> bool:
    """Whether the ends look alike, as they are or once the camera has carried each to the middle of the gap."""
    if not is_cut(*lumas):
        return True
    return not is_cut(*(pull(luma, camera_flow(pace.step) * (-span / 2)) for luma, pace in zip(lumas, paces, strict=True)))


def trace(lumas: list[np.ndarray], paces: list[Pace], span: int) -> list[list[Paths]]:
    """Rival guesses at the paths of each end's pixels."""
    chords = [_chords(lumas[own], lumas[1 - own], paces[own], span) for own in (0, 1)]
    best = []
    for own in (0, 1):
        source, target = lumas[own], lumas[1 - own]
        reverse = [project(flow, _falloff(mismatch(target, source, flow), _MATCH_SCALE) ** 2)[0] for flow in chords[1 - own]]
        best.append(measure(source, target, best_of(source, target, chords[own] + reverse)))
    return [
        [
            _paths(lumas[own], lumas[1 - own], chord, best[1 - own], (paces[own], paces[1 - own]), span)
            for i, chord in enumerate((best[own], *chords[own])) if i in KEEP
        ]
        for own in (0, 1)
    ]


def _chords(source: np.ndarray, target: np.ndarray, pace: Pace, span: int) -> list[np.ndarray]:
    """Flows sought from three starts: rest, the camera's motion, and each pixel's own pace."""
    plain = measure(source, target, finest=FIN)
    guesses = camera_flow(plain), blur(pace.step, 2) * span
    return [plain, *(measure(source, target, guess, finest=FIN) for guess in guesses)]


def _paths(
    source: np.ndarray, target: np.ndarray, chord: np.ndarray, back: np.ndarray, paces: tuple[Pace, Pace], span: int
) -> Paths:
    near, far = paces
    outside = leaves_frame(chord)
    trust = _falloff(mismatch(source, target, chord), _MATCH_SCALE)
    trust *= _falloff(length(chord + pull(back, chord)), _RETURN_SCALE)
    trust[outside] = OUT
    even = chord / span
    near_bend = (near.step - even) * (_BEND * near.trust)[..., None]
    far_bend = (-pull(far.step, chord) - even) * (_BEND * pull(far.trust, chord))[..., None]
    return Paths(chord, blur(near_bend, SM), blur(far_bend, SM), trust)


def _falloff(error: np.ndarray, scale: float) -> np.ndarray:
    return 1 / (1 + (error / scale) ** 2)
