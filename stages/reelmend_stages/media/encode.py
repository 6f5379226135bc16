"""The `encode` stage."""

from __future__ import annotations

import io
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import av
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Picture, Segment, Setup, Sink, StageParams, Window
from reelmend_stages.media.ffv1 import Ffv1
from reelmend_stages.media.fitting import plan_tracks
from reelmend_stages.media.h264 import H264
from reelmend_stages.media.join import join_segments
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.pictures import PICTURE_FILES, PictureFile
from reelmend_stages.media.profiles import Profile
from reelmend_stages.media.prores import Flavour, ProRes
from reelmend_stages.media.segments import write_segment
from reelmend_stages.media.tracks import Track

_PROFILES: dict[str, type[Profile]] = {".mkv": Ffv1, ".mov": ProRes, ".mp4": H264}
_PICTURE = "picture"


class Encode(Sink):
    """Write a film with its source's timing, sound and tags: lossless FFV1 .mkv, ProRes .mov, or H.264 .mp4.

    A clip of one frame can also be written as .png, .tif or .jpg.
    """

    class Params(StageParams):
        path: LocalPath = Field(description="What to write. The suffix chooses: .mkv, .mov, .mp4, .png, .tif or .jpg.")
        crf: float = Field(16, ge=1, le=51, description="H.264's rate factor: lower is better and larger.")
        prores: Flavour = Field("auto", description="The kind of ProRes. auto is hq, or 4444 for RGB, 4:4:4 or alpha.")

    inputs = {"picture": Picture}
    _profile: Profile
    _tracks: list[Track]
    _still: PictureFile | None = None

    @property
    def target(self) -> Path:
        return self.params.path

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if self.target.suffix.lower() in PICTURE_FILES:
            self._still = _one_picture(self.target, clip)
        else:
            self._profile = _choose_profile(self.target, clip, self.params.crf, self.params.prores)
            self._try_codec()
        if losses := (self._still or self._profile).losses():
            lossless = ".png or .tif" if self._still and not PictureFile(clip).losses() else ".mkv"
            setup.notice(f"{self.target.name}: {'; '.join(losses)}. Write {lossless} to keep every sample.")
        self._tracks = [] if self._still else plan_tracks(self._profile, self.target.name, setup.notice)
        return clip

    def fingerprint(self, frames: range) -> str:
        """Segments share one header, so all must come from one build of the encoder with the same settings."""
        if self._still:
            return str(origin_of(self._still.clip).look)
        return f"{av.library_versions['libavcodec']}:{self._profile.options}:{self._profile.look}"

    @contextmanager
    def write(self, frames: range, folder: Path) -> Iterator[Callable[[Window], None]]:
        if still := self._still:
            yield lambda window: still.write(window.picture, folder / _PICTURE)
            return
        with write_segment(self._profile, folder) as write:
            yield lambda window: write(window.picture)

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        if self._still:
            shutil.copyfile(segments[0].folder / _PICTURE, destination)
        else:
            join_segments(self._profile, self._tracks, segments, destination)

    def _try_codec(self) -> None:
        profile = self._profile
        try:
            with av.open(io.BytesIO(), "w", format=profile.container) as output:
                profile.add_stream(output)
                output.start_encoding()
        except (av.FFmpegError, ValueError):
            raise InputError(
                f"Cannot write {self.target}: {profile.codec} does not take {profile.clip.width}x{profile.clip.height} "
                f"{profile.pixels} pictures. Write another kind of output, or convert the input."
            ) from None


def _one_picture(path: Path, clip: Clip) -> PictureFile:
    if clip.frames != 1:
        raise InputError(
            f"Cannot write {path}: a {path.suffix} holds one frame, and the film has {clip.frames}. "
            "Use .mkv for lossless FFV1, or .mp4 for H.264, or choose a frame with the `trim` stage."
        )
    return PICTURE_FILES[path.suffix.lower()](clip)


def _choose_profile(path: Path, clip: Clip, crf: float, prores: str) -> Profile:
    if path.suffix.lower() not in _PROFILES:
        kind = f"{path.suffix} is not supported" if path.suffix else "it has no suffix"
        raise InputError(
            f"Cannot write {path}: {kind}. Use .mkv for lossless FFV1, .mov for ProRes or .mp4 for H.264, "
            "or .png, .tif or .jpg for one picture."
        )
    return _PROFILES[path.suffix.lower()](clip, crf, prores)
