"""The heavy damage of each frame, on its proxy."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reelmend_stages.masks.heavy.bursts import Reel
from reelmend_stages.masks.heavy.expected import Expected, expect
from reelmend_stages.masks.heavy.regions import Comparison, compare, find_regions, halo, overrun, whole_extent
from reelmend_stages.masks.heavy.traits import Match, best_match, measure_traits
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

        @cache
        def examined(shown: range) -> tuple[Comparison, list[Region]]:
            frame = self._compare(shown[0], *(self._expect(shown[0], end) for end in (burst.start - 1, burst.stop)))
            found = find_regions(frame)
            is_dirt = len(exposures) == 1 and not any(_is_large(frame, pixels) for pixels in found)
            return frame, [] if is_dirt else self._regions(frame, shown, found)

        # A burst's ends are the tightest that fit, so with nothing to see in either, it is action.
        if not any(examined(shown)[1] for shown in (exposures[0], exposures[-1])):
            return {frame: [] for frame in burst}
        frames, regions = zip(*map(examined, exposures), strict=True)
        ends = min(reel.break_after(burst.start, -1), reel.break_after(burst[-1], 1))
        is_smooth = all(reel.difference(one, later) < _SMOOTH * ends for one, later in pairwise(burst))
        is_smooth = is_smooth and not self._repeats_only(burst, exposures)
        verdicts = judge_burst(regions, len(burst), is_smooth=is_smooth, is_fading=reel.fades_into(burst))
        marks = [
            [_finding(frame, *pair) for pair in zip(found, judged, strict=True) if pair[1] != Verdict.PICTURE]
            for frame, found, judged in zip(frames, regions, verdicts, strict=True)
        ]
        lost = {frame: _lost(found) for shown, found in zip(exposures, marks, strict=True) for frame in shown}
        findings: dict[int, list[Finding]] = {}
        for shown, found in zip(exposures, marks, strict=True):
            is_lossy = len(exposures) > 1 and lost[shown[0]] is not None
            findings |= dict.fromkeys(shown, self._followed_over_action(shown, found, lost) if is_lossy else found)
        return findings

    def _followed_over_action(
        self, shown: range, found: list[Finding], lost: dict[int, np.ndarray | None]
    ) -> list[Finding]:
        """`found`, with the damage that runs on over a moving figure, where a burst's ends are too far off to tell."""
        sides = []
        for other in shown.start - 1, shown.stop:
            side, gone = self._expect(shown[0], other), lost.get(other)
            sides.append(side if gone is None else side._replace(seen=side.seen & ~gone))
        frame = self._compare(shown[0], *sides)
        frame = frame._replace(error=frame.error * frame.confirmed)
        index = next(n for n, finding in enumerate(found) if finding.verdict == Verdict.LOSS)
        largest = found[index]
        more = overrun(frame, largest.pixels & ~largest.see_through)
        grown = largest._replace(pixels=largest.pixels | more, see_through=largest.see_through & ~more)
        return [*found[:index], grown, *found[index + 1 :]]

    def _repeats_only(self, burst: range, exposures: list[range]) -> bool:
        """Whether the burst is one exposure, in a transfer that repeats other frames too."""
        return len(exposures) == 1 and self._reel.repeats_near(burst)

    def _one_sided(self, frame: int, step: int) -> list[Finding]:
        """Doubts about a frame after which the picture does not come back: a splice at a cut, or too long a burst."""
        reel, sound = self._reel, frame - step
        if sound - step not in reel.frames or reel.glance_after(sound, step) < _LONE_BREAK / 2:
            return []
        if not reel.breaks_off(sound, step) or (broken := reel.break_after(sound, step)) < _LONE_BREAK:
            return []
        if frame + step in reel.frames and reel.break_after(frame, step) < _SMOOTH * broken:  # the picture goes on
            return []
        if (nearer := self._expect(frame, sound)).alike.mean() < _SAME_SHOT:
            return []
        compared = self._compare(frame, nearer, self._expect(frame, sound - step))
        large = [pixels for pixels in find_regions(compared) if _is_large(compared, pixels)]
        regions = self._regions(compared, range(frame, frame + 1), large)
        return [_finding(compared, region, Verdict.DOUBT) for region in regions if not region.is_recognised]

    def _expect(self, frame: int, sound: int) -> Expected:
        own, other = (self._reel.kept("levels", n, partial(self._levels, n)) for n in (frame, sound))
        return expect(self._reel.proxy(frame), own, self._reel.proxy(sound), other)

    def _compare(self, frame: int, *ends: Expected) -> Comparison:
        own = self._reel.proxy(frame)
        return compare(own.luma, own.inside, *ends)

    def _regions(self, frame: Comparison, shown: range, found: list[np.ndarray]) -> list[Region]:
        own = self._reel.proxy(shown[0])
        beside = [self._reel.proxy(n) for n in (shown.start - 1, shown.stop) if n in self._reel.frames]

        def match(pixels: np.ndarray) -> Match:
            return max((best_match(frame, own, pixels, other) for other in beside), key=lambda match: match.share)

        regions = (Region(pixels, measure_traits(frame, pixels), cache(partial(match, pixels))) for pixels in found)
        return [region for region in regions if stands_out(region.traits)]


def _lost(findings: list[Finding]) -> np.ndarray | None:
    parts = [finding.pixels & ~finding.see_through for finding in findings if finding.verdict == Verdict.LOSS]
    return np.logical_or.reduce(parts) if parts else None


def _is_large(frame: Comparison, pixels: np.ndarray) -> bool:
    return bool(np.count_nonzero(pixels) >= LEAST_AREA * np.count_nonzero(frame.inside))


def _finding(frame: Comparison, region: Region, verdict: Verdict) -> Finding:
    pixels = whole_extent(frame, region.pixels)
    faint = halo(frame, pixels)
    see_through = pixels | faint if verdict == Verdict.STAIN else faint
    return Finding(verdict, pixels | faint, see_through, region.traits.contrast)
