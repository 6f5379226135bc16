"""The paths that the pixels of a gap's two ends take through it."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.sampling import blur
from reelmend_stages.motion.interpolation.flows import (
    best_of,
    camera_flow,
    chain,
    leaves_frame,
    length,
    local_mean,
    measure,
    mismatch,
    pull,
)
from reelmend_stages.motion.interpolation.splat import project
from reelmend_stages.motion.shots import is_cut

_REPEAT_SHARE = 0.35  # of the gap's change per frame; a neighbour that differs by less is the same exposure
_MATCH_SCALE = 4.0  # levels of mismatch that halve the trust in a path
_RETURN_SCALE = 3.0  # pixels by which a round trip may miss before the trust in it halves
_VELOCITY_SCALE = 16.0  # levels of mismatch with the frame beyond that halve the trust in a velocity
_VELOCITY_BLUR = 1.0  # pixels; noise in a velocity is multiplied by the gap's length
_UNTESTED = 0.5  # trust in a path that leaves the frame
_ARRIVED = 0.1  # trust in a path above which the velocity at its far end is likely that of the same thing
_NEIGHBOURHOOD = 32.0  # pixels over which things change their velocity alike
_LEAST_WEIGHT = 1e-4  # keeps a weighted mean defined where nothing is trusted
_COASTING = 0.8  # of a frame's motion is left in the next, when it is continued from one side
_RIGID = 16.0  # pixels over which motion is smoothed for a face to keep its shape
_CUT_UNLIKENESS = 0.8  # of detail after alignment: over 0.9 for two shots, about 0.7 across a long, fast pan
_SUBJECT = 4.0  # pixels; what strays further from the camera's motion is likely to pass in front


class Velocity(NamedTuple):
    """How an end's pixels were moving as they entered the gap, or, reversed, as they left it."""

    step: np.ndarray
    """Pixels a frame, towards the gap."""
    trust: np.ndarray
    """From 0 to 1."""


class Paths(NamedTuple):
    """One guess at the motion of each pixel of an end."""

    displacement: np.ndarray
    """To its place in the other end."""
    near_bend: np.ndarray
    """How far its velocity at this end exceeds the displacement's, in pixels a frame."""
    far_bend: np.ndarray
    trust: np.ndarray
    priority: np.ndarray
    """Which pixel lies in front, where paths cross."""

    def travel(self, frames: int, span: int) -> np.ndarray:
        """After `frames` of the `span` between the ends: the cubic through the ends and the frame beyond each."""
        left = span - frames
        scale = frames * left / ((span + 1) * (span + 2))
        return (
            self.displacement * (frames / span)
            + self.near_bend * (scale * (left + 1))
            - self.far_bend * (scale * (frames + 1))
        )


def measure_velocity(end: np.ndarray, beyond: np.ndarray | None, change_per_frame: float) -> Velocity:
    """The velocity of `end`, from the frame beyond it. A repeat, or a frame of another shot, tells nothing."""
    if beyond is None or mean_change(end, beyond) <= _REPEAT_SHARE * change_per_frame or is_cut(beyond, end):
        return Velocity(np.zeros((*end.shape, 2), np.float32), np.zeros(end.shape, np.float32))
    flow = measure(end, beyond)
    return Velocity(-flow, _falloff(mismatch(end, beyond, flow), _VELOCITY_SCALE))


def mean_change(first: np.ndarray, second: np.ndarray) -> float:
    return cv2.mean(cv2.absdiff(first, second))[0]


def coast(velocity: Velocity, frames: int) -> np.ndarray:
    """How far each pixel goes in `frames` with no other end to head for. It slows to a hold before it can tear."""
    step = local_mean(velocity.step, velocity.trust + _LEAST_WEIGHT, _RIGID)
    return step * ((1 - _COASTING**frames) / (1 - _COASTING))


def are_one_shot(first: np.ndarray, second: np.ndarray, paths: Paths) -> bool:
    """Whether the ends of a gap are alike. They can differ more than consecutive frames, so a cut is tried twice."""
    if not is_cut(first, second):
        return True
    # Unsmoothed flow can make any picture resemble another.
    flow = local_mean(paths.displacement, paths.trust + _LEAST_WEIGHT, _RIGID)
    shared = ~leaves_frame(flow)
    own, other = (_detail(luma)[shared] for luma in (first, pull(second, flow)))
    return bool(np.sum((own - other) ** 2) < _CUT_UNLIKENESS * np.sum(own**2 + other**2))


def _detail(luma: np.ndarray) -> np.ndarray:
    """The band between grain and lighting."""
    levels = luma.astype(np.float32)
    return blur(levels, 1.5) - blur(levels, 8)


def trace(lumas: list[np.ndarray], velocities: list[Velocity], span: int) -> list[list[Paths]]:
    """Candidate paths of each end's pixels, the best matching first."""
    sought = [_seek(lumas[own], lumas[1 - own], velocities[own], span) for own in (0, 1)]
    met = _meet_halfway(lumas, velocities, span)
    best = [best_of(lumas[own], lumas[1 - own], [met[own], *sought[own]]) for own in (0, 1)]

    def candidates(own: int) -> list[Paths]:
        trust = partial(_trust, lumas[own], lumas[1 - own], back=best[1 - own])
        carried = _carry(velocities[own].step * span, best[own], trust(best[own]))
        gone = leaves_frame(carried)[..., None]
        displacements = np.where(gone, carried, best[own]), np.where(gone, carried, sought[own][-1]), carried
        return [
            _bend(displacement, trust(displacement), velocities[own], velocities[1 - own], span)
            for displacement in displacements
        ]

    return [candidates(0), candidates(1)]


def _seek(source: np.ndarray, target: np.ndarray, velocity: Velocity, span: int) -> list[np.ndarray]:
    """Flows sought from three starts: rest, the camera's motion, and each pixel's own velocity."""
    plain = measure(source, target, finest=1)
    return [
        plain,
        measure(source, target, camera_flow(plain), finest=1),
        measure(source, target, blur(velocity.step, 2 * _VELOCITY_BLUR) * span),
    ]


def _meet_halfway(lumas: list[np.ndarray], velocities: list[Velocity], span: int) -> list[np.ndarray]:
    """Flows found by carrying both ends to the middle of the gap, where steady acceleration leaves nothing to seek."""
    travels = [velocity.step * (span / 2) for velocity in velocities]
    backs = [project(travels[own], velocities[own].trust ** 2 + _LEAST_WEIGHT)[0] for own in (0, 1)]
    moved = [pull(lumas[own], backs[own], cv2.INTER_CUBIC) for own in (0, 1)]
    rests = [measure(moved[own], moved[1 - own], finest=1) for own in (0, 1)]
    return [chain(travels[own], chain(rests[own], backs[1 - own])) for own in (0, 1)]


def _carry(unchanged: np.ndarray, matched: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Displacements for pixels hidden at the other end: each keeps its velocity, changed as its neighbours change."""
    weights = trust**2 * ~leaves_frame(matched) + _LEAST_WEIGHT
    return unchanged + local_mean(matched - unchanged, weights, _NEIGHBOURHOOD)


def _trust(source: np.ndarray, target: np.ndarray, displacement: np.ndarray, back: np.ndarray) -> np.ndarray:
    """High where a displacement ends on a like picture, and the other end's flow leads back along it."""
    trust = _falloff(mismatch(source, target, displacement), _MATCH_SCALE)
    trust *= _falloff(length(chain(displacement, back)), _RETURN_SCALE)
    trust[leaves_frame(displacement)] = _UNTESTED
    return trust


def _bend(displacement: np.ndarray, trust: np.ndarray, near: Velocity, far: Velocity, span: int) -> Paths:
    """Curve the displacements to meet the velocity at each end. Where one is unknown, acceleration is steady."""
    even = displacement / span
    near_known = near.trust[..., None]
    far_known = (trust / (trust + _ARRIVED) * pull(far.trust, displacement) * ~leaves_frame(displacement))[..., None]
    leaving, arriving = (near.step - even) * near_known, (-pull(far.step, displacement) - even) * far_known
    near_bend, far_bend = leaving - arriving * (1 - near_known), arriving - leaving * (1 - far_known)
    priority = (trust + _ARRIVED) * (1 + length(displacement - camera_flow(displacement)) / _SUBJECT)
    return Paths(displacement, blur(near_bend, _VELOCITY_BLUR), blur(far_bend, _VELOCITY_BLUR), trust, priority**2)


def _falloff(error: np.ndarray, scale: float) -> np.ndarray:
    return 1 / (1 + (error / scale) ** 2)
