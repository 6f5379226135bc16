"""Runs of frames in which the picture breaks off and then comes back. This is all that is done to sound film."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import cv2
import numpy as np

from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.imaging.sampling import lands_on, pixel_grid, sample
from reelmend_stages.masks.heavy.glance import FAINT, GAINS, STRONG, unexplained_at_a_glance
from reelmend_stages.masks.heavy.proxy import Proxy, mismatch
from reelmend_stages.motion.flow import measure_flow
from reelmend_stages.motion.shots import is_cut

LONGEST = 14
"""Frames in a burst."""
_SHOWINGS = 3  # of one exposure, at most
REACH = LONGEST + _SHOWINGS + 1
"""Frames on each side of one that its burst depends on."""

_LEAST_BREAK = 0.002  # of the picture
_JUMP = 2.5  # times the break before; action builds up, and damage comes at once
_LEAST_GLANCED, _GLANCED_JUMP = 0.0015, 2.0  # the same two at a glance, which explains more away
_RETURN = 0.5  # of a burst's worst break; its two ends differ by less
_PER_FRAME = 1.12  # times that difference for each frame between them, so that the tightest ends win
_REPEAT = 0.35  # of the change between true exposures nearby
_FADE = 0.3  # of the way to a burst's brightness, which the frames before it have already gone; flicker goes less
_EXCESS = np.interp(np.arange(256), (FAINT, STRONG), (0, 255)).astype(np.uint8)  # how far a mismatch in levels counts

Result = TypeVar("Result")
Memo = Callable[[Hashable, int, Callable[[], Any]], Any]
"""Keeps what is computed under a key, for as long as the given frame is in reach."""


class Reel:
    """The proxies of `frames`, and the breaks between them."""

    def __init__(self, frames: range, proxy: Callable[[int], Proxy], memo: Memo) -> None:
        self.frames, self._proxy, self._memo = frames, proxy, memo

    def kept(self, key: Hashable, frame: int, compute: Callable[[], Result]) -> Result:
        return self._memo(key, frame, compute)

    def proxy(self, frame: int) -> Proxy:
        return self.kept("proxy", frame, lambda: self._proxy(frame))

    def difference(self, earlier: int, later: int) -> float:
        return self.kept(("break", earlier), later, lambda: unexplained(self.proxy(earlier), self.proxy(later)))

    def change(self, later: int) -> float:
        """The mean difference from the frame before, in levels."""
        return self.kept("change", later, lambda: _mean_change(self.proxy(later - 1), self.proxy(later)))

    def burst_at(self, frame: int) -> range | None:
        """The frames of the burst that holds `frame`. The one before them and the one after are sound."""
        earlier = range(max(frame - LONGEST, self.frames.start), frame)
        bursts = [self.kept("burst after", sound, partial(self._after, sound)) for sound in earlier]
        # Each end must choose the other, or the sound frames between two bursts would be taken for a third.
        held = [burst for burst in bursts if burst and frame in burst and self._best(burst.stop, -1) == burst]
        return min(held, key=self._cost, default=None)

    def _after(self, sound: int) -> range | None:
        """The flow is asked only where the glance sees the picture break off, and later come back."""
        ends = (end for end in range(sound + 2, sound + LONGEST + 2) if end in self.frames)
        if not (self._may_break_off(sound, 1) and any(self._may_break_off(end, -1) for end in ends)):
            return None
        return self._best(sound, 1) if self.breaks_off(sound, 1) else None

    def _best(self, sound: int, step: int) -> range | None:
        """The burst that starts (step 1) or stops (step -1) beside a sound frame and whose ends agree best."""
        best = None
        for other in range(sound + 2 * step, sound + (LONGEST + 2) * step, step):
            burst = range(min(sound, other) + 1, max(sound, other))
            if other not in self.frames or (best and self._cost(best) <= _LEAST_BREAK * _PER_FRAME ** len(burst)):
                break
            is_burst = self.breaks_off(other, -step) and self._comes_back(burst)
            if is_burst and (not best or self._cost(burst) < self._cost(best)):
                best = burst
        return best

    def breaks_off(self, frame: int, step: int) -> bool:
        """Whether the picture runs smoothly up to `frame`, going in the direction of `step`, and then breaks."""
        if frame + step not in self.frames:
            return False
        return self.kept(("breaks off", step), frame, lambda: self._jumps(frame, step))

    def _may_break_off(self, frame: int, step: int) -> bool:
        if (glanced := self.glance_after(frame, step)) < _LEAST_GLANCED:
            return False
        other = self._pace_before(frame, step)
        return other is None or glanced > _GLANCED_JUMP * self.glance_after(other, step)

    def _jumps(self, frame: int, step: int) -> bool:
        if not self._may_break_off(frame, step) or (broken := self.break_after(frame, step)) < _LEAST_BREAK:
            return False
        other = self._pace_before(frame, step)
        return other is None or broken > _JUMP * self.break_after(other, step)

    def _pace_before(self, frame: int, step: int) -> int | None:
        """The nearest frame behind whose change may be real. A repeat says nothing of the pace of the action."""
        behind = [n for n in range(frame - step, frame - (_SHOWINGS + 1) * step, -step) if n in self.frames]
        changes = [self.change(max(n, n + step)) for n in behind]
        least = min(_REPEAT * max(changes, default=0), 1)
        return next((other for other, change in zip(behind, changes, strict=True) if change >= least), None)

    def glance_after(self, frame: int, step: int) -> float:
        later = max(frame, frame + step)

        def glance() -> float:
            enough = _LEAST_GLANCED / _GLANCED_JUMP
            return unexplained_at_a_glance(self.proxy(later - 1).glance, self.proxy(later).glance, enough)

        return self.kept("glance", later, glance)

    def break_after(self, frame: int, step: int) -> float:
        return self.difference(min(frame, frame + step), max(frame, frame + step))

    def exposures(self, burst: range) -> list[range]:
        """The burst's frames, with the repeats of one exposure together."""
        usual = max(self._changes_near(burst), default=0)
        starts = [burst.start]
        for frame in burst[1:]:
            is_repeat = self.change(frame) <= _REPEAT * usual and self.difference(frame - 1, frame) < _LEAST_BREAK
            if not is_repeat or frame - starts[-1] >= _SHOWINGS:
                starts.append(frame)
        return list(map(range, starts, [*starts[1:], burst.stop]))

    def repeats_near(self, burst: range) -> bool:
        changes = self._changes_near(burst)
        return bool(changes) and min(changes) < _REPEAT * max(changes)

    def fades_into(self, burst: range) -> bool:
        """Whether the picture is already on its way to the burst's brightness, at either end."""

        def brightness(frame: int) -> float:
            proxy = self.proxy(min(max(frame, self.frames.start), self.frames[-1]))
            return cv2.mean(proxy.luma, proxy.inside.view(np.uint8))[0]

        for sound, step in ((burst.start - 1, 1), (burst.stop, -1)):
            left = brightness(sound + step) - brightness(sound)
            if (brightness(sound) - brightness(sound - 2 * step)) * left > _FADE * left**2 + 1:
                return True
        return False

    def _changes_near(self, burst: range) -> list[float]:
        around = (*range(burst.start - _SHOWINGS, burst.start), *range(burst.stop + 1, burst.stop + _SHOWINGS + 1))
        return [self.change(n) for n in around if n in self.frames[1:]]

    def _comes_back(self, burst: range) -> bool:
        # The worst break is sought with the flow only where the glance saw one.
        broken = (n for n in range(burst.start - 1, burst.stop) if self.glance_after(n, 1) >= _LEAST_GLANCED)
        if not any(self.difference(burst.start - 1, burst.stop) < _RETURN * self.break_after(n, 1) for n in broken):
            return False
        # Bright damage can outweigh a cut beside it. Across a longer burst, action would look like one too.
        ends = self.proxy(burst.start - 1).luma, self.proxy(burst.stop).luma
        return len(burst) > _SHOWINGS or not self.kept(("cut", burst), burst.start, lambda: is_cut(*ends))

    def _cost(self, burst: range) -> float:
        return (self.difference(burst.start - 1, burst.stop) + _LEAST_BREAK) * _PER_FRAME ** len(burst)


def unexplained(one: Proxy, other: Proxy) -> float:
    """The share of the picture in which two frames differ by more than motion and flicker explain."""
    first = one.thumbnail
    inside = cv2.resize((one.inside & other.inside).view(np.uint8), first.shape[::-1]).view(bool)
    second = _exposed_like(other.thumbnail, first, inside)
    unmoved = mismatch(first, second) * inside
    if (share := _share(unmoved, inside)) < _LEAST_BREAK / _JUMP:
        return share
    worst, grid = 0.0, pixel_grid(first.shape)
    # Flow can shrink a blotch away but not make one, so each frame must explain the other.
    for source, target, own, theirs in ((one, other, first, second), (other, one, second, first)):
        flow = measure_flow(source.reduced, target.reduced, first.shape)
        vectors = flow.vectors if flow.unsmoothed is None else flow.unsmoothed
        positions = grid + cv2.resize(vectors, first.shape[::-1])
        # The flow would also push a blotch out over the edge, so only what the camera takes there is forgiven.
        panned = cv2.transform(grid, np.column_stack([np.eye(2), cv2.mean(flow.vectors)[:2]]))
        gone = lands_on(~inside, positions)
        moved = mismatch(own, sample(theirs, positions))
        np.copyto(moved, unmoved * ~dilate(lands_on(~inside, panned), 1), where=gone)
        worst = max(worst, _share(np.minimum(moved, unmoved), inside))
    return worst


def _exposed_like(luma: np.ndarray, model: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """`luma` with the gain of flicker taken out."""
    some = inside[::3, ::3]
    ratios = (model[::3, ::3][some] + np.float32(1)) / (luma[::3, ::3][some] + np.float32(1))
    gain = np.partition(ratios, len(ratios) // 2)[len(ratios) // 2] if len(ratios) else 1
    return cv2.convertScaleAbs(luma, alpha=float(np.clip(gain, *GAINS)))


def _share(levels: np.ndarray, inside: np.ndarray) -> float:
    """Specks and thin slivers, which dirt and small errors of the flow leave, do not count."""
    broad = cv2.erode(levels, np.ones((2, 2), np.uint8))
    return cv2.sumElems(cv2.LUT(broad, _EXCESS))[0] / 255 / (int(np.count_nonzero(inside)) or 1)


def _mean_change(earlier: Proxy, later: Proxy) -> float:
    return cv2.mean(cv2.absdiff(earlier.luma, later.luma), later.inside.view(np.uint8))[0]
