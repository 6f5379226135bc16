"""The `draw_mask` stage."""

from __future__ import annotations

from collections.abc import Generator

import xxhash
from pydantic import Field

from reelmend import Clip, InputError, Mask, Picture, Setup, Source
from reelmend_stages.masks.adjust import Adjustments
from reelmend_stages.masks.fit import film_for
from reelmend_stages.masks.shapes import Corners, Shape, fill_outlines

_PAGE = 256  # frames; shapes are filed by page, so that a frame's cost does not grow with the whole film's shapes


class DrawMask(Source):
    """Draw a mask of rectangles, polygons and whole frames, which may move between keyframes."""

    class Params(Adjustments):
        shapes: tuple[Shape, ...] = Field(
            min_length=1,
            exclude=True,  # `fingerprint` stands for them, so that editing one redoes only its own frames
            description="As [{frames: A:B, box: [left, top, width, height]}, {polygon: [[x, y], ...]}, "
            "{keys: {0: {box: [...]}, 30: {box: [...]}}}]. One with no outline is the whole frame.",
        )

    inputs = {"picture": Picture | None}
    outputs = {"mask": Mask}
    _film: Clip
    _pages: dict[int, list[tuple[Shape, range]]]
    """The shapes that show on each page of frames, with their frames."""

    def prepare(self, setup: Setup) -> Clip:
        self._film = film = film_for(setup, "A drawn mask")
        self._pages = {}
        for place, shape in enumerate(self.params.shapes, 1):
            name, frames = f"Shape {place} of draw_mask", shape.span.within(film.frames)
            if not frames:
                raise InputError(
                    f"{name} starts at frame {shape.span.start}, but the film has {film.frames} frames, counted "
                    "from 0. Correct its `frames` or `keys`."
                )
            moments = frames if shape.keys else frames[:1]
            if not any(fill_outlines([shape.corners(frame, film.shape)], film.shape).any() for frame in moments):
                raise InputError(
                    f"{name} lies outside the film, which is {film.width}x{film.height}. Give it in pixels from the "
                    "top left."
                )
            if (shape.span.stop or 0) > film.frames:
                setup.notice(f"{name} is for frames {shape.span}, past the end of the film's {film.frames}.")
            for page in range(frames[0] // _PAGE, frames[-1] // _PAGE + 1):
                self._pages.setdefault(page, []).append((shape, frames))
        return film

    def fingerprint(self, frames: range) -> str:
        return xxhash.xxh3_64_hexdigest(ascii([self._outlines(frame) for frame in frames]).encode())

    def read(self, frame: int) -> Generator[tuple[int, Mask], None, None]:
        drawn, mask = None, Mask.empty(self._film.shape)
        for number in range(frame, self._film.frames):
            if (outlines := self._outlines(number)) != drawn:
                drawn, mask = outlines, self.params.adjust(Mask(fill_outlines(outlines, self._film.shape)))
            yield number, mask

    def _outlines(self, frame: int) -> list[Corners]:
        shapes = self._pages.get(frame // _PAGE, [])
        return [shape.corners(frame, self._film.shape) for shape, frames in shapes if frame in frames]
