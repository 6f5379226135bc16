"""The heavy damage of each frame, on its proxy."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reelmend_stages.masks.heavy.bursts import Reel
from reelmend_stages.masks.heavy.expected import expect
from reelmend_stages.masks.heavy.regions import Comparison, compare, find_regions, halo, whole_extent
from reelmend_stages.masks.heavy.traits import best_match, measure_traits
from reelmend_stages.masks.heavy.verdict import LEAST_AREA, Region, Verdict, judge_burst, stands_out

_SMOOTH = 0.1  # of the breaks at a burst's ends; a shot cut into another changes less than this from frame to frame
_LONE_BREAK = 0.01  # of the picture; a frame with a sound one on one side only is looked at when it breaks so much
_SAME_SHOT = 0.1  # of the picture, which shows that sound frame's detail


class Finding(NamedTuple):
    """The arrays are boolean, and span the frame at a reduced size."""

    verdict: Verdict
    pixels: np.ndarray
    see_through: np.ndarray
    """The part of `pixels` in which the picture shows."""
    contrast: float
    """Levels."""


class Survey:
    """Finds the damage in a reel. `levels` gives a frame's `proxy_levels`."""

    def __init__(self, reel: Reel, levels: Callable[[int], np.ndarray]) -> None:
        self._reel, self._levels = reel, levels

    def findings(self, frame: int) -> list[Finding]:
        if burst := self._reel.burst_at(frame):
            return self._reel.kept(burst, burst.start, lambda: self._of_burst(burst))[frame]
        return self._one_sided(frame, 1) or self._one_sided(frame, -1)

    def _of_burst(self, burst: range) -> dict[int, list[Finding]]:
        reel, exposures = self._reel, self._reel.exposures(burst)
        frames = [self._compare(shown[0], burst.start - 1, burst.stop) for shown in exposures]
        regions = [self._regions(frame, shown) for frame, shown in zip(frames, exposures, strict=True)]
        ends = min(reel.break_after(burst.start, -1), reel.break_after(burst[-1], 1))
        is_smooth = all(reel.difference(one, later) < _SMOOTH * ends for one, later in pairwise(burst))
        is_smooth = is_smooth and not self._repeats_only(burst, exposures)
        verdicts = judge_burst(regions, len(burst), is_smooth=is_smooth, is_fading=reel.fades_into(burst))
        findings: dict[int, list[Finding]] = {}
        for shown, frame, found, judged in zip(exposures, frames, regions, verdicts, strict=True):
            marks = [_finding(frame, *pair) for pair in zip(found, judged, strict=True) if pair[1] != Verdict.PICTURE]
            findings |= dict.fromkeys(shown, marks)
        return findings

    def _repeats_only(self, burst: range, exposures: list[range]) -> bool:
        """Whether the burst is one exposure, in a transfer that repeats other frames too."""
        return len(exposures) == 1 and self._reel.repeats_near(burst)

    def _one_sided(self, frame: int, step: int) -> list[Finding]:
        """Doubts about a frame after which the picture does not come back: a splice at a cut, or too long a burst."""
        reel, sound = self._reel, frame - step
        if sound - step not in reel.frames or (broken := reel.break_after(sound, step)) < _LONE_BREAK:
            return []
        goes_on = frame + step in reel.frames and reel.break_after(frame, step) < _SMOOTH * broken
        if goes_on or not reel.breaks_off(sound, step):
            return []
        compared = self._compare(frame, sound, sound - step)
        if compared.alike.mean() < _SAME_SHOT:
            return []
        regions = self._regions(compared, range(frame, frame + 1))
        doubted = [region for region in regions if region.traits.area >= LEAST_AREA and not region.is_recognised]
        return [_finding(compared, region, Verdict.DOUBT) for region in doubted]

    def _compare(self, frame: int, *sound: int) -> Comparison:
        own, levels = self._reel.proxy(frame), self._levels(frame)
        return compare(
            own.luma, own.inside, *(expect(own, levels, self._reel.proxy(n), self._levels(n)) for n in sound)
        )

    def _regions(self, frame: Comparison, shown: range) -> list[Region]:
        own = self._reel.proxy(shown[0])
        beside = [self._reel.proxy(n) for n in (shown.start - 1, shown.stop) if n in self._reel.frames]
        regions = []
        for pixels in find_regions(frame):
            if stands_out(traits := measure_traits(frame, pixels)):
                matches = (best_match(frame, own, pixels, other) for other in beside)
                regions.append(Region(pixels, traits, max(matches, key=lambda match: match.share)))
        return regions


def _finding(frame: Comparison, region: Region, verdict: Verdict) -> Finding:
    pixels = whole_extent(frame, region.pixels)
    faint = halo(frame, pixels)
    see_through = pixels | faint if verdict == Verdict.STAIN else faint
    return Finding(verdict, pixels | faint, see_through, region.traits.contrast)
