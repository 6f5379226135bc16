"""The `key_mask` stage."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import ImageColor
from pydantic import Field, field_validator

from reelmend import Clip, Mask, Picture, Setup, Stage, Window
from reelmend_stages.imaging.morphology import grow
from reelmend_stages.masks.adjust import Adjustments
from reelmend_stages.masks.paintings import painting_of
from reelmend_stages.media.origin import BT709_MATRIX, FULL_RANGE, ColourTags, origin_of

_LOSSY_TOLERANCE = 48  # levels; how far JPEG and subsampled chroma move a flat, strong colour
_LOSSY_FRINGE = 5  # pixels; how far they bleed it into what surrounds it


class KeyMask(Stage):
    """Mark the pixels of one colour, such as damage painted over in magenta."""

    class Params(Adjustments):
        colour: str = Field(description="A name such as magenta, '#ff00ff', or 255,0,255.")
        tolerance: float | None = Field(
            None,
            ge=0,
            le=255,
            description="How many levels of 255 each channel may be off. Left out, the colour must be exact, but for "
            "JPEG and YUV, where its fringe is marked too.",
        )

        @field_validator("colour")
        @classmethod
        def _is_a_colour(cls, colour: str) -> str:
            parse_colour(colour)
            return colour

    inputs = {"picture": Picture}
    outputs = {"mask": Mask}
    _look = ColourTags()
    _lossy = False

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        origin = origin_of(clip)
        self._look, self._lossy = origin.colour_tags, clip.format.family == "yuv" or origin.jpeg is not None
        return clip

    def process(self, window: Window) -> Mask:
        guessed = self._lossy and self.params.tolerance is None
        tolerance = _LOSSY_TOLERANCE if guessed else self.params.tolerance or 0
        keyed = key_mask(window.picture, parse_colour(self.params.colour), tolerance, self._look)
        return self.params.adjust(Mask(grow(keyed, _LOSSY_FRINGE * guessed)))


def key_mask(picture: Picture, colour: tuple[int, ...], tolerance: float, look: ColourTags) -> np.ndarray:
    """Where red, green and blue are each within `tolerance` of the colour's, in levels of 255."""
    video_range = picture.format.family == "yuv" and look.range != FULL_RANGE
    shown = painting_of(Path(), picture, noisy=False, video_range=video_range, hd=look.matrix == BT709_MATRIX)
    level, planes = np.float32(shown.peak / 255), (shown.planes * 3)[:3]
    near = [np.abs(plane / level - key) <= tolerance + 0.5 for plane, key in zip(planes, colour, strict=True)]
    return np.logical_and.reduce(near)


def parse_colour(text: str) -> tuple[int, ...]:
    for spelling in (text, f"#{text}" if len(text) == 6 else text, f"rgb({text})"):
        try:
            colour = ImageColor.getrgb(spelling.replace(" ", ""))[:3]
        except ValueError:
            continue
        if max(colour) <= 255:
            return colour
    raise ValueError("that is not a colour. Write a name such as magenta, '#ff00ff', or 255,0,255")
