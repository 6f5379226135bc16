"""The `import_mask` stage."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal

import xxhash
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Mask, Picture, Setup, Source
from reelmend_stages.masks.adjust import Adjustments, grow
from reelmend_stages.masks.fit import Layout, film_for, fits
from reelmend_stages.masks.imported.files import MaskPictures, MaskVideo, is_film
from reelmend_stages.masks.imported.reading import Channel, Polarity, Reading, plain_reading
from reelmend_stages.masks.paintings import Painting, is_mask_picture
from reelmend_stages.media.orientation import Turn
from reelmend_stages.media.origin import origin_of

_MOST_USUAL = 0.5  # of the frame; a mask that marks more all through is likely to be the wrong way round


class ImportMask(Source):
    """Read a mask from a picture, a folder of numbered pictures, or a video. White means repair."""

    class Params(Adjustments):
        path: LocalPath = Field(description="A picture for all frames, a folder of numbered pictures, or a video.")
        match: Literal["order", "number"] = Field(
            "order",
            description="How a folder's pictures meet the frames: one for each frame, in order; or by the number in "
            "each name, when only some frames have one.",
        )
        first: int | None = Field(
            None,
            ge=0,
            description="With `match: number`, the number that the film's first frame has. Left out, a mask with the "
            "name of a scan's picture is for that frame, and other masks count from 0.",
        )
        channel: Channel = Field(
            "auto", description="What holds the mask: `colour`, `alpha`, `red`, `green` or `blue`; `auto` looks."
        )
        polarity: Polarity | None = Field(
            None, description="Whether damage is `bright` (opaque, in alpha) or `dark`, as in an infrared scan."
        )
        threshold: float | None = Field(
            None,
            ge=0,
            le=1,
            description="The level beyond which a pixel is damage, from 0 for black to 1 for white. Left out, it is "
            "half the frame's brightest.",
        )

    inputs = {"picture": Picture | None}
    outputs = {"mask": Mask}
    _film: Clip
    _files: MaskPictures | MaskVideo
    _reading: Reading

    def prepare(self, setup: Setup) -> Clip:
        self._film = film_for(setup, f"The mask {self.params.path}")
        self._files = self._open(setup.notice)
        self._check_layouts(setup.notice)
        samples = self._files.samples()
        self._reading = self._choose_reading(samples, setup.notice)
        self._question_cover(samples, setup.notice)
        return self._film

    def reads(self) -> Sequence[Path]:
        return [self.params.path]

    def fingerprint(self, frames: range) -> str:
        film = self._film.shape, Turn.of(self._film), origin_of(self._film).colour_tags.aspect
        return xxhash.xxh3_64_hexdigest(ascii([film, self._reading, self._files.fingerprint(frames)]).encode())

    def read(self, frame: int) -> Generator[tuple[int, Mask], None, None]:
        shown, mask = None, Mask.empty(self._film.shape)
        with closing(self._files.read(frame)) as paintings:
            for number, painting, layout in paintings:
                if painting is not shown:
                    shown, mask = painting, self._mask(painting, layout)
                yield number, mask

    def _mask(self, painting: Painting | None, layout: Layout | None) -> Mask:
        if painting is None or layout is None:
            return Mask.empty(self._film.shape)
        marked = self._reading.marks(painting)
        # Inverted before it is scaled, so that a black hairline survives as a white one does.
        return Mask(grow(layout.lay_over(~marked if self.params.invert else marked, self._film), self.params.grow))

    def _open(self, notice: Callable[[str], None]) -> MaskPictures | MaskVideo:
        path, frames = self.params.path, self._film.frames
        if not path.is_dir():
            return MaskPictures(path, frames) if is_mask_picture(path) else MaskVideo.open(path, self._film, notice)
        if self.params.match == "order":
            return MaskPictures.in_order(path, self._film, notice)
        if self.params.first is None:
            return MaskPictures.by_name_or_number(path, self._film, notice)
        return MaskPictures.by_number(path, frames, self.params.first)

    def _check_layouts(self, notice: Callable[[str], None]) -> None:
        path, film, layouts = self.params.path, self._film, self._files.layouts()
        for layout, file in layouts.items():
            if not fits(layout.shape_over(film), film):
                raise InputError(
                    f"The mask {file} is {layout.shape[1]}x{layout.shape[0]}, but the film is {film.width}x"
                    f"{film.height}, which is another shape. Paint the mask over a frame of the film."
                )
        if scaled := {layout.shape_over(film) for layout in layouts} - {film.shape}:
            rows, columns = min(scaled)
            notice(f"The mask {path} is scaled from {columns}x{rows} to the film's {film.width}x{film.height}.")
        if any(layout.is_turned_for(film) for layout in layouts):
            notice(f"The mask {path} and the film are stored different ways up. They are matched as they are shown.")

    def _choose_reading(self, samples: Sequence[Painting], notice: Callable[[str], None]) -> Reading:
        params, path = self.params, self.params.path
        if params.channel == "alpha" and all(sample.alpha is None for sample in samples):
            raise InputError(f"{path} has no alpha channel. Export it with one, or leave out `channel: alpha`.")
        video, film_itself = isinstance(self._files, MaskVideo), is_film(path, self._film)
        if film_itself and params.channel == "auto" and samples[0].alpha is not None and params.polarity:
            return Reading("alpha", params.polarity, params.threshold)
        if params.channel != "auto" or params.polarity or params.threshold is not None:
            return Reading(params.channel, params.polarity or "bright", params.threshold)
        reading = plain_reading(samples, video=video, film_itself=film_itself)
        if reading.channel == "alpha":
            marks = "transparent" if reading.polarity == "dark" else "opaque"
            notice(f"The mask is taken from the alpha channel of {path}: it marks what is {marks}.")
        elif reading.polarity == "dark":
            notice(f"The mask {path} is colour on white: it marks what is coloured.")
        return reading

    def _question_cover(self, samples: Sequence[Painting], notice: Callable[[str], None]) -> None:
        """Point out a mask that seems to be empty or the wrong way round."""
        path = self.params.path
        cover = [float((self._reading.marks(sample) ^ self.params.invert).mean()) for sample in samples]
        if not max(cover) and is_mask_picture(path) and not path.is_dir():
            notice(f"The mask {path} marks nothing. White means repair.")
        elif min(cover) > _MOST_USUAL and not self.params.invert and self.params.match != "number":
            notice(f"The mask {path} marks {min(cover):.0%} of the frame. If that is the part to keep, set `invert`.")
