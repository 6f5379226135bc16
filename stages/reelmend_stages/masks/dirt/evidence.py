"""What the dirt network looks at: a frame beside two aligned neighbours, and where it stands out from both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.masks.dirt.seeds import find_seeds
from reelmend_stages.masks.dirt.twins import paste_twins
from reelmend_stages.motion.flow import Flow

_SAMPLE_POINTS = 6000  # enough for a stable median
_LEAST_NOISE = 1.0  # levels; smoothed or heavily coded film still has coding noise
_STAIN_STEP = 12  # pixels between the samples that stains are measured on
_DEEPEST_STAIN = 10  # levels; anything stronger may be a large blotch


class Reference(NamedTuple):
    """Another exposure of the scene."""

    luma: np.ndarray
    flow: Flow
    """From the frame under test to this one."""
    time: int
    """In exposures after the frame under test; negative before it."""


class Evidence(NamedTuple):
    planes: np.ndarray
    """(8, rows, columns) bytes: luma, the two aligned references, their twins, U, V, and the twins' steadiness."""
    noise: float
    """The usual difference between a clean pixel and an aligned reference, in levels."""
    seeds: np.ndarray
    """(count, 4) int32 top, left, bottom and right of each spot that stands out from both references."""
    flows: np.ndarray
    """(2, rows, columns, 2) float32 on a coarse grid: the x and y by which each reference was moved."""
    pace: float
    """The second reference's time over the first's."""


def gather_evidence(luma: np.ndarray, chroma: Sequence[np.ndarray], references: Sequence[Reference]) -> Evidence:
    """`luma` and the two references are bytes of one size; `chroma` is U and V as bytes of any size, or empty."""
    planes = np.empty((8, *luma.shape), np.uint8)
    planes[0] = luma
    for index, reference in enumerate(references, start=1):
        planes[index] = _level_stains(_match_brightness(_align(reference), luma), luma)
    planes[3:5], planes[5:7], planes[7] = planes[1:3], 128, 0
    for index, plane in enumerate(chroma, start=5):
        cv2.resize(plane, luma.shape[::-1], planes[index])
    noise = max(min(_spread(luma, planes[1]), _spread(luma, planes[2])), _LEAST_NOISE)
    seeds = find_seeds(planes, noise)
    bends = np.stack([_bend(reference) for reference in references])
    paste_twins(planes, seeds, bends, references[0].time, references[1].time)
    flows = np.stack([each.flow.vectors * np.float32(luma.shape[1] / each.flow.shape[1]) for each in references])
    return Evidence(planes, noise, seeds, flows, references[1].time / references[0].time)


def _align(reference: Reference) -> np.ndarray:
    """To the nearest pixel: interpolation would soften both references, so that every thin line stood out."""
    flow, aligned = reference.flow, np.empty_like(reference.luma)
    height, width = aligned.shape
    shifts = cv2.resize(flow.vectors * np.float32(width / flow.shape[1]), (-(-width // 2), -(-height // 2)))
    shift_cells(reference.luma, shifts, aligned)
    return aligned


@kernel
def shift_cells(luma: np.ndarray, shifts: np.ndarray, aligned: np.ndarray) -> None:
    """Fetch each cell of 2x2 pixels from its shifted place, in runs that share one shift."""
    height, width = luma.shape
    exact, whole = shifts.reshape(len(shifts), -1), np.empty(2 * shifts.shape[1], np.int32)
    pairs = whole.view(np.int64)
    for row in range(len(shifts)):
        for index in range(len(whole)):
            whole[index] = np.int32(np.rint(exact[row, index]))
        start = 0
        for stop in range(1, len(pairs) + 1):
            if stop < len(pairs) and pairs[stop] == pairs[np.uint64(start)]:
                continue
            across, down = whole[2 * start], whole[2 * start + 1]
            for y in range(2 * row, min(2 * row + 2, height)):
                _copy_run(luma[min(max(y + down, 0), height - 1)], across, aligned[y], 2 * start, min(2 * stop, width))
            start = stop


@inline
def _copy_run(source: np.ndarray, shift: int, line: np.ndarray, start: int, stop: int) -> None:
    if start + shift >= 0 and stop + shift <= len(source):
        for x in range(start, stop):
            line[np.uint64(x)] = source[np.uint64(x + shift)]
    else:
        for x in range(start, stop):
            line[x] = source[min(max(x + shift, 0), len(source) - 1)]


def _bend(reference: Reference) -> np.ndarray:
    """How far the flow as first measured departs from the smoothed one, in working pixels."""
    flow = reference.flow
    if flow.unsmoothed is None:
        return np.zeros_like(flow.vectors)
    departure = flow.unsmoothed - cv2.resize(flow.vectors, flow.unsmoothed.shape[1::-1])
    return departure * np.float32(reference.luma.shape[1] / flow.shape[1])


def _sample(plane: np.ndarray) -> np.ndarray:
    step = max(int((plane.size / _SAMPLE_POINTS) ** 0.5), 1)
    return plane[step // 2 :: step, step // 2 :: step].astype(np.float32).ravel()


def _match_brightness(reference: np.ndarray, luma: np.ndarray) -> np.ndarray:
    """Undo flicker by a gain and an offset, fitted so that dirt and misalignment count little."""
    theirs, ours = _sample(reference), _sample(luma)
    level, change = (theirs + ours) / 2, ours - theirs  # against the mean of both, noise does not bias the gain
    residual, slope, offset = change - np.median(change), 0.0, 0.0
    for _ in range(2):
        weights = 1 / (1 + (residual / (2 * np.abs(residual).mean() + 0.5)) ** 2) ** 2
        weights /= weights.sum()
        centred = level - weights @ level
        slope = float((weights * centred) @ change / ((weights * centred) @ centred + 25))
        offset = float(weights @ (change - slope * level))
        residual = change - slope * level - offset
    levels = np.arange(256)
    return cv2.LUT(reference, np.rint(levels + slope * levels + offset).clip(0, 255).astype(np.uint8))


def _level_stains(reference: np.ndarray, luma: np.ndarray) -> np.ndarray:
    """Undo the faint, broad flicker that uneven fading gives to parts of a frame."""
    every = np.s_[::_STAIN_STEP, ::_STAIN_STEP]
    change = (luma[every].astype(np.int16) - reference[every]).clip(-_DEEPEST_STAIN, _DEEPEST_STAIN)
    smooth = cv2.blur(cv2.medianBlur(change, 5), (3, 3)) + _DEEPEST_STAIN
    stains = cv2.resize(smooth.astype(np.uint8), luma.shape[::-1])
    return cv2.addWeighted(reference, 1, stains, 1, -_DEEPEST_STAIN)


def _spread(luma: np.ndarray, reference: np.ndarray) -> float:
    """A standard deviation from the smaller differences, leaving out flat black or white such as the gate."""
    ours = _sample(luma)
    difference = np.abs(ours - _sample(reference))
    difference = np.sort(difference[(difference > 0) | ((ours > 20) & (ours < 232))])
    smaller = difference[: len(difference) * 3 // 4]
    return float(smaller.mean()) / 0.515 if len(smaller) else 0.0  # 0.515 is that mean for a unit Gaussian
