"""The `find_marks` stage."""

from __future__ import annotations

from pydantic import Field

from reelmend import Mask, Motion, Picture, Reach, Stage, StageParams, Window
from reelmend_stages.masks.controls import MOST_REPEATS
from reelmend_stages.masks.marks.candidates import Candidates, Findings
from reelmend_stages.masks.marks.prior import with_prior
from reelmend_stages.masks.marks.search import search

_NEARBY = 2  # frames on each side whose marks tell how dirty the reel is
SEARCHED = Reach(2 * MOST_REPEATS + _NEARBY, _NEARBY)
"""The frames that may be searched for one frame's marks. Their `Motion` is needed."""
REACH = Reach(SEARCHED.before + Motion.REACH, SEARCHED.after + Motion.REACH)


class FindMarks(Stage):
    """Run the network that finds dirt and fine scratches, once for `detect_dirt` and `detect_scratches` together."""

    class Params(StageParams):
        scale: int | None = Field(
            None,
            ge=1,
            le=16,
            description="How many times smaller the picture is searched. Left out, it follows the picture's area: "
            "2 for HD, 3 for full-aperture 2K, 4 or 5 for 4K. Less finds finer dust, and misses more large marks.",
        )

    inputs = {"picture": Picture, "motion": Motion, "outside": Mask | None}
    outputs = {"marks": Findings}

    @property
    def reach(self) -> Reach:
        return REACH

    def needs(self, port: str, frames: range) -> range:
        return super().needs(port, frames) if port == "picture" else searched(frames)

    def process(self, window: Window) -> Findings:
        return marks_of(window, self.params.scale)


def searched(frames: range) -> range:
    return range(frames.start - SEARCHED.before, frames.stop + SEARCHED.after)


def marks_of(window: Window, scale: int | None = None) -> Findings:
    """What the `marks` input holds, or else what the network finds. Repeats get the marks of their first showing."""
    if window.has("marks"):
        return window.series("marks", Findings)[window.frame]
    first = window.series("motion", Motion)[window.frame].first_showing
    return window.memo("marks", first + MOST_REPEATS, lambda: _judged(window, first, scale))


def _judged(window: Window, frame: int, scale: int | None) -> Findings:
    picture, motions = window.series("picture", Picture)[frame], window.series("motion", Motion)

    def found(number: int) -> Candidates:
        return window.memo("found", number + SEARCHED.before, lambda: search(window, number, scale))

    if not (own := found(frame)):
        return Findings(picture, own)
    near = {motions[n].first_showing for n in range(frame - _NEARBY, frame + _NEARBY + 1) if n in motions.frames}
    nearby = [found(number) for number in sorted(near - {frame})]
    return Findings(picture, with_prior(own, nearby, picture.shape))
