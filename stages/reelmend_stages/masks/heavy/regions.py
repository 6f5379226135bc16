"""The parts of a frame that neither of the sound frames at its burst's ends accounts for."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.morphology import dilate, grow
from reelmend_stages.masks.heavy.expected import Expected, distance

_FAINT, _STRONG = 5.0, 16.0  # levels; a region is all that is faint and joined to something strong
_ACTION = 0.8  # of the difference between the two ends; where they differ, so may any frame between
_LEAST_STRONG = 12  # pixels
_GAP = 3  # pixels; a gap of under twice this in a region is damage that happens to match the picture
_MOST_REGIONS = 12
_CREEP = 8  # pixels by which damage is followed into action
_ISLAND = 0.15  # of a region; less that it cuts off is damage too, unless it shows the picture's detail
_HALO = 1.5  # levels
_MARGIN = 2  # pixels; a fill takes its brightness from just outside its hole, so that must be clear


class Comparison(NamedTuple):
    """A frame beside both ends of its burst. The arrays have the proxy's shape."""

    luma: np.ndarray
    expected: np.ndarray
    """The luma of whichever end is nearer to it."""
    error: np.ndarray
    """Levels from that end."""
    action: np.ndarray
    """Levels by which the two ends differ."""
    confirmed: np.ndarray
    """Boolean: what both ends have in view."""
    inside: np.ndarray
    alike: np.ndarray
    """Boolean: where it shows the detail of either end."""


def compare(luma: np.ndarray, inside: np.ndarray, before: Expected, after: Expected) -> Comparison:
    errors = [np.where(end.seen, end.error, np.inf) for end in (before, after)]
    error = np.where(before.seen | after.seen, np.minimum(*errors), 0)
    nearer = cv2.blur(errors[0].clip(max=255) - errors[1].clip(max=255), (9, 9)) <= 0
    expected = np.where(nearer & before.seen | ~after.seen, before.levels[..., 0], after.levels[..., 0])
    confirmed = before.seen & after.seen
    action = distance(before.levels, after.levels) * confirmed
    return Comparison(luma, expected, error, action, confirmed, inside, before.alike | after.alike)


def find_regions(frame: Comparison) -> list[np.ndarray]:
    """Each region as a boolean array, the largest first."""
    excess = _excess(frame)
    faint = cv2.morphologyEx((excess > _FAINT).view(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
    count, labels = cv2.connectedComponents(faint)
    seeded = np.bincount(labels[excess > _STRONG], minlength=count) >= _LEAST_STRONG
    seeded[0] = False
    closed = grow(grow(np.take(seeded, np.asarray(labels, np.int32)), _GAP), -_GAP)
    count, labels = cv2.connectedComponents((closed & frame.inside).view(np.uint8))
    areas = np.bincount(labels.ravel())
    return [labels == label for label in sorted(range(1, count), key=lambda label: -areas[label])[:_MOST_REGIONS]]


def whole_extent(frame: Comparison, region: np.ndarray) -> np.ndarray:
    """A region of damage, with the parts that lie over action or happen to match the picture, and its soft edge."""
    reach = int(np.clip(np.count_nonzero(region) ** 0.5 / 8, 1, _CREEP))
    region = _crept(region, (frame.error > 2 * _FAINT) & ~frame.alike, reach)
    region = grow(grow(region, reach), -reach)
    count, labels = cv2.connectedComponents((frame.inside & ~region).view(np.uint8), connectivity=4)
    areas, shown = (np.bincount(labels[part], minlength=count) for part in (frame.inside, frame.alike))
    is_island = (areas < _ISLAND * np.count_nonzero(region)) & (shown < areas / 2)
    return grow(region | (is_island[labels] & (labels > 0)), _MARGIN) & frame.inside


def overrun(frame: Comparison, lost: np.ndarray) -> np.ndarray:
    """The regions that lie against `lost` picture, with their soft edges and the gaps between them and it."""
    near, found = dilate(lost, _CREEP), np.zeros_like(lost)
    for region in find_regions(frame):
        if (region & near).any():
            found |= region & ~lost
    return whole_extent(frame, found | lost) & dilate(found, _CREEP) if found.any() else found


def halo(frame: Comparison, region: np.ndarray) -> np.ndarray:
    """The faint stain that runs on from a region, through which the picture shows."""
    stained = cv2.blur(_excess(frame), (5, 5)) > _HALO
    return grow(_crept(region, stained, 3 * _CREEP), _MARGIN) & frame.inside & ~region


def _excess(frame: Comparison) -> np.ndarray:
    return frame.error - _ACTION * cv2.blur(cv2.dilate(frame.action, np.ones((5, 5), np.uint8)), (5, 5))


def _crept(region: np.ndarray, through: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        region = region | (dilate(region, 1) & through)
    return region
