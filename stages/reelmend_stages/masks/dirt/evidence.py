"""What the dirt network looks at: a frame beside two aligned neighbours, and where it stands out from both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.analyse.flow import Flow
from reelmend_stages.compiled import kernel
from reelmend_stages.masks.dirt.twins import paste_twins

_SAMPLE_POINTS = 6000  # enough for a stable median
_LEAST_NOISE = 1.0  # levels; smoothed or heavily coded film still has coding noise
_STAIN_STEP = 12  # pixels between the samples that stains are measured on
_DEEPEST_STAIN = 10  # levels; anything stronger may be a large blotch
_SEED_FLOOR = 3.5  # levels over 3x3 pixels; fainter marks are not seen in a moving picture
_SEED_NOISES = 1.8  # times the noise of a frame difference; grain alone almost never spikes so far over 3x3 pixels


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
    _shift_cells(reference.luma, shifts, aligned)
    return aligned


@kernel
def _shift_cells(luma: np.ndarray, shifts: np.ndarray, aligned: np.ndarray) -> None:
    """Fetch each cell of 2x2 pixels from its shifted place."""
    height, width = luma.shape
    for row in range(shifts.shape[0]):
        for column in range(shifts.shape[1]):
            across, down = np.int64(np.rint(shifts[row, column, 0])), np.int64(np.rint(shifts[row, column, 1]))
            for y in (2 * row, min(2 * row + 1, height - 1)):
                for x in (2 * column, min(2 * column + 1, width - 1)):
                    v, u = min(max(y + down, 0), height - 1), min(max(x + across, 0), width - 1)
                    aligned[np.uint64(y), np.uint64(x)] = luma[np.uint64(v), np.uint64(u)]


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


def find_seeds(planes: np.ndarray, noise: float) -> np.ndarray:
    """`Evidence.seeds`, from the first three planes."""
    threshold = max(_SEED_FLOOR, _SEED_NOISES * noise)
    luma, lowest, highest = planes[0], cv2.min(planes[1], planes[2]), cv2.max(planes[1], planes[2])
    brighter, darker = cv2.blur(cv2.subtract(luma, highest), (3, 3)), cv2.blur(cv2.subtract(lowest, luma), (3, 3))
    spots = cv2.compare(cv2.absdiff(brighter, darker), threshold, cv2.CMP_GT)  # type: ignore[call-overload]
    outlines, _ = cv2.findContours(spots, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    boxes = np.array([cv2.boundingRect(outline) for outline in outlines], np.int32).reshape(-1, 4)
    return np.concatenate([boxes[:, 1::-1], boxes[:, 1::-1] + boxes[:, :1:-1]], axis=1)
