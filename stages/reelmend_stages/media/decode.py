"""The `decode` stage."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from fractions import Fraction
from pathlib import Path

from pydantic import Field

from reelmend import Clip, LocalPath, Picture, Setup, Source, StageParams
from reelmend_stages.media.files import check_file
from reelmend_stages.media.probe import probe_video
from reelmend_stages.media.sequence import PictureSequence, probe_pictures
from reelmend_stages.media.stills import is_still
from reelmend_stages.media.video import VideoFile


class Decode(Source):
    """Read a video file, a picture, or a folder of numbered pictures."""

    class Params(StageParams):
        path: LocalPath = Field(description="A video file, a picture, or a folder of numbered pictures.")
        rate: float = Field(24, ge=0.01, le=1000, description="Frames a second for pictures. A video keeps its own.")
        rgb: bool = Field(False, description="Read JPEG pictures as the RGB that viewers show, not as their own YUV.")

    outputs = {"picture": Picture}
    _reel: VideoFile | PictureSequence

    def prepare(self, setup: Setup) -> Clip:
        path, rate = self.params.path, exact_rate(self.params.rate)
        if path.is_dir() or is_still(path):
            self._reel = probe_pictures(path, rate, self.params.rgb)
        else:
            check_file(path)
            self._reel = probe_video(path, rate, setup.notice)
        return self._reel.clip

    def reads(self) -> Sequence[Path]:
        return [self.params.path]

    def fingerprint(self, frames: range) -> str:
        return self._reel.fingerprint(frames)

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        return self._reel.read(frame)


def exact_rate(rate: float) -> Fraction:
    """The rate that a decimal stands for: 23.976 and 23.98 mean 24000/1001."""
    ntsc = Fraction(round(rate) * 1000, 1001)
    return ntsc if rate != round(rate) and abs(rate - ntsc) < 0.005 else Fraction(rate).limit_denominator(1000)
