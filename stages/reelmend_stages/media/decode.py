"""The `decode` stage."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from reelmend import Clip, InputError, LocalPath, Picture, Setup, Source, StageParams
from reelmend_stages.media.dvd import first_piece, pieces_of
from reelmend_stages.media.files import check_file
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sequence.finding import find_pictures
from reelmend_stages.media.sequence.read_image import is_still
from reelmend_stages.media.sequence.reader import USUAL_RATE, PictureSequence, check_series, probe_pictures, stated_rate
from reelmend_stages.media.sequence.series import Pattern
from reelmend_stages.media.sound.remarks import remarks_on_sound, with_tracks
from reelmend_stages.media.sound.wav import find_wav, survey_wav
from reelmend_stages.media.timing import at_rate
from reelmend_stages.media.video.probe import probe_video
from reelmend_stages.media.video.reader import VideoFile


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
            description="Frames a second, for pictures or a video without sound. Left out, the source's own, or 24.",
        )
        sound: Literal["auto", "none"] | LocalPath = Field(
            "auto",
            union_mode="left_to_right",
            description="A sequence's WAV file, or none. auto takes the only one beside it, or a video's own.",
        )
        tracks: list[int] | None = Field(
            None, description="Which of a video's sound, subtitle and other streams to carry, by number. Left out, all."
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

        @field_validator("tracks", mode="before")
        @classmethod
        def _one_is_a_list(cls, value: Any) -> Any:
            return [] if value == "none" else [value] if type(value) is int else value

    outputs = {"picture": Picture}
    _reel: VideoFile | PictureSequence
    _also_read: Sequence[Path] = ()

    def prepare(self, setup: Setup) -> Clip:
        path = self.params.path
        if path.is_dir() or is_still(path) or (path.name.endswith("*") and Pattern.of(path)):
            self._reel = self._probe_pictures(path, setup.notice)
            clip = self._reel.clip
        else:
            self._reel = self._probe_video(path, setup.notice)
            clip = self._as_asked(self._reel.clip, setup.notice)
        return clip if self.params.interlaced is None else replace(clip, interlaced=self.params.interlaced)

    def reads(self) -> Sequence[Path]:
        return [self.params.path, *self._also_read]

    def fingerprint(self, frames: range) -> str:
        return self._reel.fingerprint(frames)

    @property
    def is_quick_to_reread(self) -> bool:
        return isinstance(self._reel, PictureSequence) and self._reel.is_quick_to_reread

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        return self._reel.read(frame)

    @property
    def _rate(self) -> Fraction | None:
        return exact_rate(self.params.rate) if self.params.rate else None

    def _probe_video(self, path: Path, notice: Callable[[str], None]) -> VideoFile:
        check_file(path)
        if isinstance(self.params.sound, Path):
            raise InputError(f"A WAV in `sound` is for picture sequences, and {path} is a video. Leave it out.")
        self._also_read = pieces_of(path)[1:]
        if self._also_read:
            notice(f"{path.name} is read as one film with the rest of its DVD title, up to {self._also_read[-1].name}.")
        elif first := first_piece(path):
            notice(f"{path.name} is one piece of a DVD title, and is read alone. Give {first.name} to read them all.")
        return probe_video(path, self._rate or USUAL_RATE, notice)

    def _as_asked(self, clip: Clip, notice: Callable[[str], None]) -> Clip:
        """A video with the tracks and the rate that the job wants."""
        clip = with_tracks(clip, self.params.tracks, sound=self.params.sound != "none")
        for remark in remarks_on_sound(clip):
            notice(remark)
        if self._rate in (None, clip.rate):
            return clip
        if any(stream.sound and not stream.unusable for stream in origin_of(clip).streams):
            notice(
                f"`rate` is not used: {self.params.path} keeps its {float(clip.rate):.5g} frames a second, or its "
                "sound would fall out of step. To retime it without the sound, set `sound` to `none`."
            )
            return clip
        return at_rate(clip, exact_rate(self.params.rate))

    def _probe_pictures(self, path: Path, notice: Callable[[str], None]) -> PictureSequence:
        if self.params.tracks is not None:
            raise InputError(f"`tracks` is for a video, and {path} is pictures. Choose their WAV with `sound`.")
        folder, files = find_pictures(path, alone=self.params.alone)
        if path.is_file() and len(files) > 1:
            notice(f"{path.name} is read as the first of {len(files)} pictures. Set `alone` to read only it.")
        series = check_series(folder, files, notice, rebuild=self.params.missing == "rebuild")
        stated = exact_rate(found) if (found := stated_rate(series)) else None
        sound = self.params.sound if isinstance(self.params.sound, Path) else None
        if self.params.sound == "auto" and len(files) > 1:
            sound = find_wav(folder, notice)
        rate = self._rate or stated or USUAL_RATE
        track = (sound, survey_wav(sound, len(series.numbers), rate, notice)) if sound else None
        # The ends stand for all: an output folder that holds any of the pictures holds these too.
        self._also_read = [folder / files[min(files)], folder / files[max(files)], *filter(None, [sound])]
        return probe_pictures(series, self._rate, stated, track, self.params.rgb)


def exact_rate(rate: float) -> Fraction:
    """The rate that a decimal stands for: 23.976 and 23.98 mean 24000/1001."""
    ntsc = Fraction(round(rate) * 1000, 1001)
    return ntsc if rate != round(rate) and abs(rate - ntsc) < 0.005 else Fraction(rate).limit_denominator(1000)
