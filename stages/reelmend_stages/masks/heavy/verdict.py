"""Whether what came and went in a burst is damage, picture or in doubt. The burst is judged as a whole first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reelmend_stages.masks.heavy.traits import Match, Traits

LEAST_AREA = 0.006  # of the picture; a smaller mark by itself is dirt
_WHOLE = 0.75  # of the picture; a larger region has no outline to judge by
_ACTION, _STILLNESS = 0.4, 0.1  # `Traits.action` that a large region may have, and a small one
_CONFIRMED = 0.4  # of a region; what one end alone has in view may be hidden there behind something else
_NEW_SHADES = 0.45
_MATCH = 0.22  # a share of detail; decay shares under 0.1 with the next exposure
_IN_PLACE = 1.5  # pixels
_BLENDED = 3  # frames over which a transfer may spread one exposure; no title is so brief
_SEE_THROUGH, _GLIMPSED = 0.55, 0.25  # correlations with the expected picture
_SOFT, _CRISP = 0.25, 0.85  # shares of an outline that are sharp
_PROCESSION = 5  # exposures; so many blotches seldom lie in a row by chance
_SMEARED = 0.2  # of the slopes of a thing, which lie along its way
_BLANK = 1.0  # levels of detail
_VEILED = 0.9  # gain; light on a thing raises its contrast, and a pale stain lowers it


class Verdict(Enum):
    PICTURE = auto()
    DOUBT = auto()
    STAIN = auto()
    LOSS = auto()
    GATE = auto()


class Region(NamedTuple):
    pixels: np.ndarray
    traits: Traits
    match: Callable[[], Match]
    """The better of its matches in the exposures before and after. It is sought only if the verdict turns on it."""

    @property
    def is_recognised(self) -> bool:
        return self.match().share > _MATCH

    @property
    def has_moved(self) -> bool:
        return self.is_recognised and abs(self.match().shift) > _IN_PLACE


def stands_out(traits: Traits) -> bool:
    """Whether a region is more than the action of the shot, which neither end shows in the same place."""
    action = _ACTION if traits.area >= LEAST_AREA else _STILLNESS
    return traits.action < action and traits.confirmed > _CONFIRMED and traits.new_shades > _NEW_SHADES


def judge_burst(
    exposures: Sequence[Sequence[Region]], frames: int, *, is_smooth: bool, is_fading: bool
) -> list[list[Verdict]]:
    """A verdict on each region that `stands_out` in each exposure, where they are listed largest first.

    `frames` is the burst's length. It `is_smooth` when motion explains the changes within it, and `is_fading`
    when the frames round it lead up to its brightness.
    """
    largest = [regions[0] for regions in exposures if regions and regions[0].traits.area >= LEAST_AREA]
    verdicts = [_judge_region(region, frames) for region in largest]
    damaged = sum(verdict in (Verdict.STAIN, Verdict.LOSS) for verdict in verdicts)
    is_insert = frames > 1 and is_smooth and all(region.traits.area > _WHOLE / 2 for region in largest)
    is_fade = is_fading and all(region.traits.area > _WHOLE and region.traits.texture < _BLANK for region in largest)
    if not largest or is_fade or _passes_by(largest) or (is_insert and Verdict.STAIN not in verdicts):
        return [[Verdict.PICTURE] * len(regions) for regions in exposures]
    if 2 * damaged > len(largest) and not _flares(largest):
        return [[_judge_beside_damage(region, frames) for region in regions] for regions in exposures]
    is_doubted = damaged or Verdict.DOUBT in verdicts
    return [
        [Verdict.DOUBT if is_doubted and region.traits.area >= LEAST_AREA else Verdict.PICTURE for region in regions]
        for regions in exposures
    ]


def _judge_region(region: Region, frames: int) -> Verdict:
    traits = region.traits
    is_light = traits.brighter > 0.9
    if region.has_moved:
        return Verdict.PICTURE
    if traits.area > _WHOLE:
        if traits.see_through > _GLIMPSED:  # a flash, a fade or flicker
            return Verdict.DOUBT if is_light else Verdict.PICTURE
        if traits.texture < _BLANK:
            return Verdict.DOUBT if is_light or frames > 1 else Verdict.LOSS
        return Verdict.PICTURE if region.is_recognised else Verdict.LOSS
    if traits.see_through > _SEE_THROUGH:
        is_veil = traits.sharp > _SOFT and traits.gain < _VEILED
        return Verdict.STAIN if is_veil or traits.brighter < 0.5 else Verdict.DOUBT
    if traits.sharp < _SOFT or (region.is_recognised and frames > _BLENDED):  # a glow or a blur; a title
        return Verdict.DOUBT
    return Verdict.LOSS


def _judge_beside_damage(region: Region, frames: int) -> Verdict:
    """Where the film is known to be damaged, a soft or a pale mark is damage too."""
    if region.has_moved:
        return Verdict.PICTURE
    if region.traits.see_through > _SEE_THROUGH:
        return Verdict.STAIN
    is_kept = region.is_recognised and frames > _BLENDED and region.traits.area < _WHOLE / 10
    return Verdict.PICTURE if is_kept else Verdict.LOSS


def _passes_by(regions: Sequence[Region]) -> bool:
    """Whether something comes in at one edge, keeps going, and leaves by the other.

    A few blotches may lie in that order by chance. What really crosses in so few exposures is recognised on its way,
    or else is too smeared for that.
    """
    first, last = regions[0].traits.sides, regions[-1].traits.sides
    across = float(np.median([region.traits.across for region in regions]))
    is_soft = np.median([region.traits.sharp for region in regions]) < _SOFT
    is_sure = len(regions) >= _PROCESSION or is_soft or any(region.has_moved for region in regions)
    ways = (("left", "right", 1), ("right", "left", -1), ("top", "bottom", 1j), ("bottom", "top", -1j))
    for entry, way_out, heading in ways:
        steps = [((later.traits.centre - one.traits.centre) / heading).real for one, later in pairwise(regions)]
        is_smeared = (across if heading.real else 1 - across) < _SMEARED
        if entry in first - last and way_out in last - first and min(steps) > -0.02 and (is_sure or is_smeared):
            return True
    return False


def _flares(regions: Sequence[Region]) -> bool:
    """Whether a light stays at one place in the scene. Damage that lasts runs along the film, over the frame line."""
    if len(regions) < _BLENDED or np.median([region.traits.brighter for region in regions]) < 0.9:
        return False
    overlaps = [
        np.count_nonzero(one.pixels & later.pixels) / min(map(np.count_nonzero, (one.pixels, later.pixels)))
        for one, later in pairwise(regions)
    ]
    crossing = np.mean([region.traits.sides >= {"top", "bottom"} for region in regions])
    areas = np.array([region.traits.area for region in regions])
    peak = int(areas.argmax())
    swells = areas[peak] > 2 * areas[0] and (np.diff(areas[: peak + 1]) > 0).all() and (np.diff(areas[peak:]) < 0).all()
    is_soft = np.median([region.traits.sharp for region in regions]) < _CRISP
    return bool(np.median(overlaps) > 0.7 and crossing < 0.5 and (is_soft or swells))
