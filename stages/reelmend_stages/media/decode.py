"""The `decode` stage."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from reelmend import Clip, InputError, LocalPath, Picture, Setup, Source, StageParams
from reelmend_stages.media.files import check_file
from reelmend_stages.media.sequence.finding import find_pictures
from reelmend_stages.media.sequence.read_image import is_still
from reelmend_stages.media.sequence.reader import PictureSequence, check_series, probe_pictures, stated_rate
from reelmend_stages.media.sequence.series import Pattern
from reelmend_stages.media.sound.wav import check_wav, find_wav
from reelmend_stages.media.video.probe import probe_video
from reelmend_stages.media.video.reader import VideoFile

_USUAL_RATE = 24


class Decode(Source):
    """Read a video file, a picture, or a sequence of numbered pictures."""

    class Params(StageParams):
        path: LocalPath = Field(
            description="A video, a picture, or a sequence: a folder, a first file, or a pattern (%06d, ####, *)."
        )
        rate: float | None = Field(
            None,
            ge=0.01,
            le=1000,
            description="Frames a second for pictures. Left out, their header's, or 24. A video keeps its own.",
        )
        sound: Literal["auto", "none"] | LocalPath = Field(
            "auto",
            union_mode="left_to_right",
            description="A sequence's WAV file, or none. auto takes the only one beside the pictures.",
        )
        missing: Literal["refuse", "rebuild"] = Field(
            "refuse", description="What to do about a sequence's gaps, and its files that are empty or unlike the rest."
        )
        alone: bool = Field(False, description="Read just the picture named, even if it is the first of a series.")
        rgb: bool = Field(False, description="Read JPEG pictures as the RGB that viewers show, not as their own YUV.")
        interlaced: bool | None = Field(
            None, description="Whether to repair each field by itself. Left out, the file's field order decides."
        )

        @field_validator("sound", mode="before")
        @classmethod
        def _off_is_none(cls, value: Any) -> Any:
            return "none" if value is None or value is False else value

    outputs = {"picture": Picture}
    _reel: VideoFile | PictureSequence
    _also_read: Sequence[Path] = ()

    def prepare(self, setup: Setup) -> Clip:
        path = self.params.path
        if path.is_dir() or is_still(path) or (path.name.endswith("*") and Pattern.of(path)):
            self._reel = self._probe_pictures(path, setup.notice)
        else:
            check_file(path)
            if self.params.sound != "auto":
                raise InputError(f"`sound` is for picture sequences, and {path} is a video. Leave it out.")
            self._reel = probe_video(path, exact_rate(self.params.rate or _USUAL_RATE), setup.notice)
        clip = self._reel.clip
        return clip if self.params.interlaced is None else replace(clip, interlaced=self.params.interlaced)

    def reads(self) -> Sequence[Path]:
        return [self.params.path, *self._also_read]

    def fingerprint(self, frames: range) -> str:
        return self._reel.fingerprint(frames)

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        return self._reel.read(frame)

    def _probe_pictures(self, path: Path, notice: Callable[[str], None]) -> PictureSequence:
        folder, files = find_pictures(path, alone=self.params.alone)
        if path.is_file() and len(files) > 1:
            notice(f"{path.name} is read as the first of {len(files)} pictures. Set `alone` to read only it.")
        series = check_series(folder, files, notice, rebuild=self.params.missing == "rebuild")
        rate = exact_rate(self.params.rate or stated_rate(series) or _USUAL_RATE)
        sound = self.params.sound if isinstance(self.params.sound, Path) else None
        if self.params.sound == "auto" and len(files) > 1:
            sound = find_wav(folder, notice)
        if sound:
            check_wav(sound, len(series.numbers), rate, notice)
        # The ends stand for all: an output folder that holds any of the pictures holds these too.
        self._also_read = [folder / files[min(files)], folder / files[max(files)], *filter(None, [sound])]
        return probe_pictures(series, rate, sound, self.params.rgb)


def exact_rate(rate: float) -> Fraction:
    """The rate that a decimal stands for: 23.976 and 23.98 mean 24000/1001."""
    ntsc = Fraction(round(rate) * 1000, 1001)
    return ntsc if rate != round(rate) and abs(rate - ntsc) < 0.005 else Fraction(rate).limit_denominator(1000)
