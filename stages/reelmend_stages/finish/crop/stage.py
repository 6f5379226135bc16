"""The `crop` stage."""

from __future__ import annotations

from dataclasses import replace

from reelmend import Clip, Picture, Setup, Stage, Window
from reelmend_stages.finish.framing import Framing, cut_out
from reelmend_stages.finish.stabilise.move import UNSEEN, move_picture

_FILTER_REACH = 8  # pixels, in a plane of half the size


class Crop(Stage):
    """Cut out the picture that `find_framing` found, at one size for the whole film.

    The frames of a raw scan are first moved back to their usual place.
    """

    inputs = {"picture": Picture, "framing": Framing}
    outputs = {"picture": Picture}
    by_field = False

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        height, width = Framing.sampled(setup, clip.shape).crop.shape
        return replace(clip, width=width, height=height)

    def process(self, window: Window) -> Picture:
        picture = window.picture
        framing = Framing.of(window, picture.shape)
        across, down = framing.slip
        if max(abs(across), abs(down)) < UNSEEN:
            return cut_out(picture, framing.crop)
        near = framing.crop.grown(round(max(abs(across), abs(down))) + _FILTER_REACH, picture.shape)
        near = near.aligned(picture.format.subsampling, picture.shape)
        moved = move_picture(cut_out(picture, near), -across, -down, 0)[0]
        return cut_out(moved, framing.crop.moved(-near.top, -near.left))
