"""The `encode` stage."""

from __future__ import annotations

import io
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import av
import numpy as np
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Picture, Segment, Setup, Sink, StageParams, Window
from reelmend_stages.media.account import Account, Item
from reelmend_stages.media.colour.transfer import FLOATS_LOST, integer_clip, integer_picture
from reelmend_stages.media.origin import origin_of, timeline_of, with_usual_aspect
from reelmend_stages.media.sequence.direct import writing_behind
from reelmend_stages.media.sequence.series import Pattern
from reelmend_stages.media.sequence.write_image import PICTURE_FILES, DpxFile, PictureFile
from reelmend_stages.media.sequence.writer import PictureFolder, choose_suffix, is_folder
from reelmend_stages.media.sound.carrier import Track
from reelmend_stages.media.sound.track_plan import enter_track, plan_tracks
from reelmend_stages.media.sound.wav import plan_side_files
from reelmend_stages.media.source_timecode import timecode_at, timecode_jump
from reelmend_stages.media.timing import on_even_ticks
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
        orientation: bool = Field(
            True,
            description="Whether to state a rotation or mirroring. MediaConch 23.03 fails an .mkv that does.",
        )

    inputs = {"picture": Picture}
    _profile: Profile
    account: Account
    """What the output makes of each thing that the source holds, once prepared."""
    _tracks: Sequence[Track] = ()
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

    @property
    def repeats_frames(self) -> bool:
        """Whether the output has more pictures than the film has frames."""
        return self._folder is not None and self._folder.file.clip.frames >= len(self._folder.first_pictures)

    def prepare(self, setup: Setup) -> Clip:
        given, path = super().prepare(setup), self.params.path
        frames = (setup.job.frames.within(given.frames) if setup.job else None) or range(given.frames)
        clip, self.account = with_usual_aspect(given, frames), Account(path.name)
        if not self.params.orientation and origin_of(clip).colour_tags.display_matrix:
            tags = replace(origin_of(clip).colour_tags, display_matrix=None)
            clip = replace(clip, origin=replace(origin_of(clip), colour_tags=tags))
            self.account.convert(Item.ORIENTATION, "the orientation is left out, so pictures are shown as stored")
        if is_folder(path):
            self._prepare_folder(clip, frames)
        elif self.params.kind:
            raise InputError(f"`kind` is for a folder of pictures, and {path} is a file. Leave out one or the other.")
        elif path.suffix.lower() in PICTURE_FILES:
            self._still = _one_picture(path, clip, len(frames))
            for stream in origin_of(clip).streams:
                enter_track(self.account, clip, stream, None)
        else:
            self._profile = _choose_profile(path, integer_clip(clip), self.params.crf, self.params.prores)
            self._try_codec()
            self._tracks = plan_tracks(self._profile, self.account)
            if jump := timecode_jump(clip, frames):
                words = f"the source's timecode jumps to {timecode_at(clip, jump)} at frame {jump}"
                self.account.convert("timecode jumps", f"{words}, and this one counts on")
        for notice in self.account.notices(self._settle_account(clip)):
            setup.notice(notice)
        if isinstance(self.writer, Ffv1) and origin_of(clip).colour_tags.display_matrix:
            setup.notice(
                f"{path.name} states its orientation in Matroska's Projection element, which MediaConch 23.03 does not "
                "know, and fails. For a master that passes, set this output's `orientation` to false."
            )
        return given

    def fingerprint(self, frames: range) -> str:
        """Segments share one header, so all must come from one build of the encoder with the same settings."""
        if self._still:
            clip, pictures = self._still.clip, self._folder.pictures(frames) if self._folder else frames
            held = np.diff(self._folder.first_pictures[frames.start : frames.stop + 1]).tolist() if self._folder else []
            names = self._folder and self._folder.name(pictures.start)
            return ascii([origin_of(clip).colour_tags, names, clip.rate, held if len(pictures) > len(frames) else []])
        return f"{av.library_versions['libavcodec']}:{self._profile.options}:{self._profile.colour_tags}"

    def frame_bytes(self) -> tuple[float, float]:
        clip = self.writer.clip
        samples = sum(rows * columns for rows, columns in clip.format.plane_shapes(*clip.shape))
        samples *= clip.frames // (len(self._folder.first_pictures) - 1) if self._folder else 1
        least, likely = _SIZES.get((self._folder or self.target).suffix.lower(), _LOSSLESS_SIZE)
        return least * samples * min(clip.format.depth, 16) / 8, likely * samples * clip.format.depth / 8

    @property
    def links_segments(self) -> bool:
        return self._folder is not None

    @contextmanager
    def write(self, frames: range, folder: Path) -> Iterator[Callable[[Window], None]]:
        if self._still:
            with writing_behind() as store:
                yield lambda window: self._write_pictures(window, folder, store)
            return
        with write_segment(self._profile, folder) as write:
            yield lambda window: write(self._held(window.picture))

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        if self._folder:
            self._folder.join(segments, destination)
        elif self._still:
            shutil.copyfile(segments[0].folder / _PICTURE, destination)
        else:
            join_segments(self._profile, self._tracks, segments, destination, self.target.name)

    def _held(self, picture: Picture) -> Picture:
        """The picture in the format that the output was prepared for."""
        return picture if picture.format == self.writer.clip.format else integer_picture(picture)

    def _write_pictures(self, window: Window, folder: Path, store: Callable[[Path, memoryview], None]) -> None:
        assert self._still is not None
        picture, frame = self._held(window.picture), window.frame
        for number in self._folder.pictures(range(frame, frame + 1)) if self._folder else [frame]:
            path = folder / (self._folder.name(number) if self._folder else _PICTURE)
            if isinstance(self._still, DpxFile):  # quicker to make than to write
                window.report_file(path, data := self._still.encoded(picture, path.name, number))
                store(path, data)
            else:
                self._still.write(picture, path, number)

    def _prepare_folder(self, clip: Clip, frames: range) -> None:
        path = self.params.path
        suffix, (even, first_pictures) = choose_suffix(path, self.params.kind, clip), on_even_ticks(clip)
        pictures = range(int(first_pictures[frames.start]), int(first_pictures[frames.stop]))
        self._still = _picture_file(suffix, even)
        side_files = plan_side_files(even, pictures, self.account)
        self._folder = PictureFolder(self._still, suffix, Pattern.of(path), side_files, first_pictures)
        if len(pictures) > len(frames):
            first = frames.start + int(np.argmax(np.diff(first_pictures[frames.start :]) > 1))
            self.account.convert(
                "timing",
                f"frames that the source holds are repeated, from frame {first} on, so that its {len(frames)} frames "
                f"become {len(pictures)} pictures at {float(even.rate):.5g} a second",
            )

    def _settle_account(self, clip: Clip) -> str:
        """Enter the samples and the properties, and return the advice on any loss of samples."""
        output, advice = self.writer, ""
        if losses := [FLOATS_LOST] * (clip.format.is_float and not output.clip.format.is_float) + output.losses():
            self.account.convert("samples", "; ".join(losses))
            lossless = ".png or .tif" if self._still and not PictureFile(clip).losses() else ".mkv"
            advice = f"Write {'.exr or .tif' if clip.format.is_float else lossless} to keep every sample."
        held, stated, start = output.held(), origin_of(clip).timecode, timecode_at(clip, 0)
        is_first = stated and stated.second == timeline_of(clip).seconds(0)
        is_copied = Item.HEADER_ONLY in held and not origin_of(clip).is_retimed  # with the rest of a picture's header
        if Item.TIMECODE in held and stated and is_first and stated.text != start and not is_copied:
            words = f"the timecode {stated.text} does not exist at {float(clip.rate):.5g} frames a second"
            self.account.convert(Item.TIMECODE, f"{words}, and becomes {start}")
        if self._still and not self._folder:
            held.add(Item.RATE)  # one picture has none
        described = replace(clip, rate=output.clip.rate)
        held_tags = output.held_tags if isinstance(output, Profile) else frozenset()
        self.account.settle(described, held, held_tags)
        return advice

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


def _one_picture(path: Path, clip: Clip, frames: int) -> PictureFile:
    if frames != 1:
        raise InputError(
            f"Cannot write {path}: a {path.suffix} holds one frame, and the film has {frames}. "
            "Use .mkv for lossless FFV1, .mp4 for H.264, or a folder. For one frame, use --frames, as in "
            "--frames 4:5, or `alone: true` in `decode`."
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
