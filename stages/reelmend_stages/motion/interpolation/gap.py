"""Measure a gap once with `bridge`, then draw each of its frames with `rebuild`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Mask, Picture
from reelmend_stages.imaging.boxes import hole_boxes
from reelmend_stages.imaging.levels import Canvas, read_levels, tamed, whole_cells
from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.imaging.sampling import blur
from reelmend_stages.imaging.smooth import smooth_fill
from reelmend_stages.motion.interpolation.flows import leaves_frame, pull, working_luma
from reelmend_stages.motion.interpolation.paths import (
    Paths,
    Velocity,
    are_one_shot,
    coast,
    mean_change,
    measure_velocity,
    trace,
)
from reelmend_stages.motion.interpolation.splat import project

LONGEST_GAP = 12  # frames; half a second, beyond which the two ends say little about what lay between
_TRUST_FLOOR = 0.1  # a pixel with no match in the other end may only be hidden there
_UNCOVERED = 0.1  # weight of a view at a pixel that none of its own reaches
_UNSEEN = 1e-5  # weight of a view at a pixel that it takes from a hole, or from outside the frame
_SEAM_BLUR = 2.0  # working pixels over which one view gives way to another
_PATCH_MARGIN = 2  # pixels of known picture round a hole that is smoothed over


class Still(NamedTuple):
    """A known frame beside a gap. Its masked pixels are never copied."""

    picture: Picture
    mask: Mask


class End(NamedTuple):
    """One end of a gap, ready to be moved."""

    picture: Picture
    """With its holes smoothed over."""
    holes: np.ndarray | None
    """Bytes at full size, 1 in a hole."""
    velocity: Velocity
    paths: Sequence[Paths] = ()
    """Empty when there is no other end in the same shot."""
    drift: Sequence[float] = (0.0, 0.0, 0.0)
    """How much brighter each plane is at the other end, in levels."""


class Gap(NamedTuple):
    """All that the frames of one gap share."""

    before: End | None
    after: End | None
    length: int


class _WarpedEnd(NamedTuple):
    """An end as seen from a lost frame, on the working grid."""

    end: End
    flow: np.ndarray
    weight: np.ndarray
    progress: float
    """The share of the way to the other end."""


def bridge(before: Sequence[Still], after: Sequence[Still], length: int) -> Gap:
    """Measure the motion across `length` lost frames.

    Each side lists up to two consecutive known frames, nearest first. One side may be empty.
    """
    sides, span = [side for side in (before, after) if side], length + 1
    if not sides:
        raise ValueError("a gap needs a known frame on at least one side")
    pictures = [_smoothed_over(side[0]) for side in sides]
    lumas = [working_luma(picture.luma) for picture in pictures]
    change = mean_change(lumas[0], lumas[-1]) / span
    ends = []
    for side, picture, luma in zip(sides, pictures, lumas, strict=True):
        beyond = working_luma(_smoothed_over(side[1]).luma) if len(side) > 1 else None
        ends.append(End(picture, _holes(side[0]), measure_velocity(luma, beyond, change)))
    paths = trace(lumas, [end.velocity for end in ends], span) if len(ends) == 2 else []
    if paths and are_one_shot(lumas[0], lumas[1], paths[0][0]):
        drift = _drift(pictures[0], pictures[1], paths[0][0].displacement)
        ends = [
            ends[0]._replace(paths=paths[0], drift=drift),
            ends[1]._replace(paths=paths[1], drift=[-step for step in drift]),
        ]
    return Gap(ends[0] if before else None, ends[-1] if after else None, length)


def rebuild(gap: Gap, index: int, picture: Picture, mask: Mask) -> Picture:
    """`picture`, the gap's frame number `index` from 0, with the samples that `mask` touches rebuilt."""
    views = list(_views(gap, index))
    rows, columns = picture.format.subsampling
    chroma_holes = whole_cells(mask.pixels, (rows, columns))[::rows, ::columns]
    planes = []
    for number, plane in enumerate(picture.planes):
        blend = tamed(picture.format.from_levels(_blend(views, number)), views[0].end.picture.planes[number])
        planes.append(np.where(chroma_holes if number else mask.pixels, blend, plane))
    return replace(picture, planes=tuple(planes))


def _views(gap: Gap, index: int) -> Iterator[_WarpedEnd]:
    span = gap.length + 1
    ends = [(end, frames) for end, frames in ((gap.before, index + 1), (gap.after, gap.length - index)) if end]
    nearest, frames = min(ends, key=lambda pair: pair[1])
    if not nearest.paths:
        flow, _ = project(coast(nearest.velocity, frames), nearest.velocity.trust + _TRUST_FLOOR)
        yield _WarpedEnd(nearest, flow, np.ones(flow.shape[:2], np.float32), 0.0)
        return
    for end, frames in ends:
        for paths in end.paths:
            flow, cover = project(paths.travel(frames, span), paths.priority)
            weight = (pull(paths.trust, flow) + _TRUST_FLOOR) * (cover + _UNCOVERED) * (1 - frames / span)
            weight = blur(weight, _SEAM_BLUR)
            weight[leaves_frame(flow)] *= _UNSEEN
            yield _WarpedEnd(end, flow, weight, frames / span)


def _blend(views: Sequence[_WarpedEnd], number: int) -> np.ndarray:
    """The weighted mean of one plane of the views, in levels."""
    shape = views[0].end.picture.planes[number].shape
    total, weights = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for end, flow, weight, progress in views:
        flow, weight = _resized_flow(flow, shape), cv2.resize(weight, shape[::-1])
        if end.holes is not None:
            holes = cv2.resize(end.holes, shape[::-1], interpolation=cv2.INTER_NEAREST)
            weight = np.where(pull(holes, flow, cv2.INTER_NEAREST), weight * _UNSEEN, weight)
        moved = pull(end.picture.format.to_levels(end.picture.planes[number]), flow, cv2.INTER_LANCZOS4)
        total += (moved + end.drift[number] * progress) * weight
        weights += weight
    return total / weights


def _resized_flow(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    scaled = cv2.transform(flow, np.diag([shape[1] / flow.shape[1], shape[0] / flow.shape[0]]))
    return cv2.resize(scaled, (shape[1], shape[0]))


def _drift(first: Picture, second: Picture, displacement: np.ndarray) -> list[float]:
    """Flicker or a fade, so that what only one end shows is as bright as what both do."""
    drift = []
    for own, other in zip(first.planes, second.planes, strict=True):
        own, other = (cv2.resize(first.format.to_levels(plane), displacement.shape[1::-1]) for plane in (own, other))
        drift.append(float(np.median((pull(other, displacement) - own)[::4, ::4])))
    return drift


def _holes(still: Still) -> np.ndarray | None:
    if still.mask.is_empty:
        return None
    holes = whole_cells(still.mask.pixels, still.picture.format.subsampling)
    return dilate(holes, 1).view(np.uint8)


def _smoothed_over(still: Still) -> Picture:
    picture, canvas = still.picture, Canvas(still.picture)
    holes = whole_cells(still.mask.pixels, picture.format.subsampling)
    for tight in hole_boxes(holes):
        box = tight.grown(_PATCH_MARGIN, picture.shape)
        levels, where = read_levels(picture, box), holes[box.slices]
        smooth_fill(levels, np.repeat(where[..., None], levels.shape[2], axis=2), min(tight.shape))
        canvas.paint(box, levels, where)
    return canvas.finish()
