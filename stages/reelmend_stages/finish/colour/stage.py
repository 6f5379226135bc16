"""The `restore_colour` stage."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

from pydantic import Field

from reelmend import Clip, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.finish.colour.shades import Shading
from reelmend_stages.finish.colour.survey import Shot, Survey
from reelmend_stages.finish.extend import Extend
from reelmend_stages.finish.framing import Framing, cut_out, pasted
from reelmend_stages.finish.job import stages_of
from reelmend_stages.finish.trim import Trim
from reelmend_stages.motion.stage import EstimateMotion

_LATER_REACH = 250  # frames beyond a job's range that the stages after this one may read


class RestoreColour(Stage):
    """Restore faded colour and contrast, with one correction for each shot. This changes whole frames.

    Tinted and grey shots are left alone. The shots are measured before the run, from a sample of frames: give the
    unrepaired film as `original`, so that no frame is repaired only for that. With a `framing`, what lies outside the
    gate is neither measured nor changed.
    """

    class Params(StageParams):
        strength: float = Field(1.0, ge=0, le=1, description="The share of the correction to make.")

    inputs = {"picture": Picture, "original": Picture | None, "framing": Framing | None}
    outputs = {"picture": Picture}
    by_field = True
    _shading: Shading
    _shots: Sequence[Shot] = (Shot(0, None),)

    def prepare(self, setup: Setup) -> Clip:
        clip, port = super().prepare(setup), "original" if "original" in setup.inputs else "picture"
        if "grey" in (clip.format.family, setup.inputs[port][0].format.family):
            setup.notice("The film is grey, so it has no colour to restore.")
            return clip
        self._shading, shading = Shading.of(clip), Shading.of(setup.inputs[port][0])
        box = Framing.sampled(setup, clip.shape).crop
        with setup.sample(port) as pictures:
            survey = Survey(lambda frame: cut_out(pictures[frame], box), clip.frames, shading, _stated_cuts(setup))
            self._shots = survey.shots(_wanted(setup, clip.frames))
        plain = sum(shot.grade is None for shot in self._shots)
        alone = " The rest are tinted or grey." if plain else ""
        setup.notice(f"Colour is restored in {len(self._shots) - plain} of {len(self._shots)} shots.{alone}")
        return clip

    def fingerprint(self, frames: range) -> str:
        return str(self._shots[self._place(frames.start) : self._place(frames.stop - 1) + 1])

    def process(self, window: Window) -> Picture:
        picture, grade = window.picture, self._shots[self._place(window.frame)].grade
        if grade is None or not self.params.strength:
            return picture
        box = Framing.of(window, picture.shape).aperture_in(picture)
        return pasted(self._shading.graded(cut_out(picture, box), grade.curve, self.params.strength), box, picture)

    def _place(self, frame: int) -> int:
        return max(bisect_right(self._shots, frame, key=lambda shot: shot.start) - 1, 0)


def _stated_cuts(setup: Setup) -> dict[int, bool]:
    cuts: dict[int, bool] = {}
    for motion in stages_of(setup, EstimateMotion):
        cuts |= dict.fromkeys(motion.params.cuts, True) | dict.fromkeys(motion.params.not_cuts, False)
    return cuts


def _wanted(setup: Setup, length: int) -> range:
    """The frames to survey. A trial of a few seconds must not wait for the whole reel."""
    if not setup.job or any(stages_of(setup, kind) for kind in (Trim, Extend)):  # which number frames anew
        return range(length)
    frames = setup.job.frames.within(length) or range(length)
    return range(max(frames.start - _LATER_REACH, 0), frames.stop + _LATER_REACH)
