"""The `encode` stage."""

from __future__ import annotations

import io
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import av
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Picture, Segment, Setup, Sink, StageParams, Window
from reelmend_stages.media.colour.transfer import FLOATS_LOST, integer_clip, integer_picture
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sequence.series import Pattern
from reelmend_stages.media.sequence.write_image import PICTURE_FILES, PictureFile
from reelmend_stages.media.sequence.writer import PictureFolder, choose_suffix, is_folder
from reelmend_stages.media.sound.track_plan import plan_tracks
from reelmend_stages.media.sound.tracks import Track
from reelmend_stages.media.sound.wav import plan_wavs
from reelmend_stages.media.video.ffv1 import Ffv1
from reelmend_stages.media.video.h264 import H264
from reelmend_stages.media.video.join import join_segments
from reelmend_stages.media.video.profiles import Profile
from reelmend_stages.media.video.prores import Flavour, ProRes
from reelmend_stages.media.video.segments import write_segment

_PROFILES: dict[str, type[Profile]] = {".mkv": Ffv1, ".mov": ProRes, ".mp4": H264}
_PICTURE = "picture"
# The least and the likely size of a frame as a share of its samples. Only DPX is never compressed.
_SIZES = {".dpx": (1, 1.07), ".tif": (0, 1), ".tiff": (0, 1), ".mov": (0, 0.3), ".mp4": (0, 0.05), ".jpg": (0, 0.2)}
_LOSSLESS_SIZE = (0, 0.6)  # grain leaves little to compress


class Encode(Sink):
    """Write a film with its source's timing, sound and tags: lossless FFV1 .mkv, ProRes .mov, or H.264 .mp4.

    A folder or a pattern gets numbered DPX, TIFF, EXR or PNG files. One frame can be one such file, or a .jpg.
    """

    class Params(StageParams):
        path: LocalPath = Field(
            description="What to write: .mkv, .mov, .mp4, one picture, a folder, or a pattern such as out/%06d.dpx."
        )
        kind: Literal["dpx", "tiff", "exr", "png"] | None = Field(
            None, description="The kind of pictures in a folder. Left out, the source's."
        )
        crf: float = Field(16, ge=1, le=51, description="H.264's rate factor: lower is better and larger.")
        prores: Flavour = Field("auto", description="The kind of ProRes. auto is hq, or 4444 for RGB, 4:4:4 or alpha.")

    inputs = {"picture": Picture}
    _profile: Profile
    _tracks: list[Track]
    _still: PictureFile | None = None
    _folder: PictureFolder | None = None

    @property
    def target(self) -> Path:
        path: Path = self.params.path
        return path.parent if is_folder(path) and Pattern.of(path) else path

    @property
    def writer(self) -> Profile | PictureFile:
        """What codes the pictures, once prepared."""
        return self._still or self._profile

    def prepare(self, setup: Setup) -> Clip:
        clip, path = super().prepare(setup), self.params.path
        if is_folder(path):
            suffix = choose_suffix(path, self.params.kind, clip)
            self._still = _picture_file(suffix, clip)
            sounds = plan_wavs(clip, path.name, setup.notice)
            self._folder = PictureFolder(self._still, suffix, Pattern.of(path), sounds)
        elif self.params.kind:
            raise InputError(f"`kind` is for a folder of pictures, and {path} is a file. Leave out one or the other.")
        elif path.suffix.lower() in PICTURE_FILES:
            self._still = _one_picture(path, clip)
        else:
            self._profile = _choose_profile(path, integer_clip(clip), self.params.crf, self.params.prores)
            self._try_codec()
        self._tell_losses(clip, setup.notice)
        self._tracks = [] if self._still else plan_tracks(self._profile, self.target.name, setup.notice)
        return clip

    def fingerprint(self, frames: range) -> str:
        """Segments share one header, so all must come from one build of the encoder with the same settings."""
        if self._still:
            return f"{origin_of(self._still.clip).colour_tags}{self._folder and self._folder.name(frames.start)!a}"
        return f"{av.library_versions['libavcodec']}:{self._profile.options}:{self._profile.colour_tags}"

    def frame_bytes(self) -> tuple[float, float]:
        clip = self.writer.clip
        samples = sum(rows * columns for rows, columns in clip.format.plane_shapes(*clip.shape))
        least, likely = _SIZES.get((self._folder or self.target).suffix.lower(), _LOSSLESS_SIZE)
        return least * samples * min(clip.format.depth, 16) / 8, likely * samples * clip.format.depth / 8

    @property
    def links_segments(self) -> bool:
        return self._folder is not None

    @contextmanager
    def write(self, frames: range, folder: Path) -> Iterator[Callable[[Window], None]]:
        if still := self._still:
            name = self._folder.name if self._folder else lambda _: _PICTURE
            yield lambda window: still.write(self._held(window.picture), folder / name(window.frame), window.frame)
            return
        with write_segment(self._profile, folder) as write:
            yield lambda window: write(self._held(window.picture))

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        if self._folder:
            self._folder.join(segments, destination)
        elif self._still:
            shutil.copyfile(segments[0].folder / _PICTURE, destination)
        else:
            join_segments(self._profile, self._tracks, segments, destination)

    def _held(self, picture: Picture) -> Picture:
        """The picture in the format that the output was prepared for."""
        return picture if picture.format == self.writer.clip.format else integer_picture(picture)

    def _tell_losses(self, clip: Clip, notice: Callable[[str], None]) -> None:
        output = self.writer
        if losses := [FLOATS_LOST] * (clip.format.is_float and not output.clip.format.is_float) + output.losses():
            lossless = ".png or .tif" if self._still and not PictureFile(clip).losses() else ".mkv"
            lossless = ".exr or .tif" if clip.format.is_float else lossless
            notice(f"{self.params.path.name}: {'; '.join(losses)}. Write {lossless} to keep every sample.")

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
            "Use .mkv for lossless FFV1, .mp4 for H.264, or a folder. For one frame, use the `trim` stage, or "
            "`alone: true` in `decode`."
        )
    series = origin_of(clip).series
    if series and path.name in series.files.values() and path.parent.resolve() == series.folder.resolve():
        raise InputError(f"The output {path} is the input. Inputs are never written to: choose another place.")
    return _picture_file(path.suffix, clip)


def _picture_file(suffix: str, clip: Clip) -> PictureFile:
    kind = PICTURE_FILES[suffix.lower()]
    return kind(integer_clip(clip) if clip.format.is_float and not kind.holds_floats else clip)


def _choose_profile(path: Path, clip: Clip, crf: float, prores: str) -> Profile:
    if path.suffix.lower() not in _PROFILES:
        raise InputError(
            f"Cannot write {path}: {path.suffix} is not supported. Use .mkv for lossless FFV1, .mov for ProRes "
            "or .mp4 for H.264, a folder for a sequence, or .dpx, .exr, .png, .tif or .jpg for one picture."
        )
    return _PROFILES[path.suffix.lower()](clip, crf, prores)
