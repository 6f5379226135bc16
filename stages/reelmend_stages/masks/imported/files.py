"""The files that hold a mask: one picture, a folder of pictures, or a video."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xxhash

from reelmend import Clip, InputError, Picture
from reelmend_stages.masks.fit import Layout
from reelmend_stages.masks.paintings import Painting, painting_of, read_layout, read_painting
from reelmend_stages.media.files import check_file, open_video, stamp
from reelmend_stages.media.orientation import Turn
from reelmend_stages.media.origin import BT709_MATRIX, FULL_RANGE, VIDEO_RANGE, origin_of, timeline_of
from reelmend_stages.media.sequence.finding import numbered_pictures
from reelmend_stages.media.sequence.numbering import check_no_gaps
from reelmend_stages.media.video.index import packets_of
from reelmend_stages.media.video.probe import probe_video
from reelmend_stages.media.video.reader import VideoFile

_SAMPLES = 7  # frames, spread over a mask, that show how it was painted

Frames = Generator[tuple[int, Painting | None, Layout | None], None, None]
"""Each frame's number, painting and layout. A painting that stays is the same object; None is a frame without one."""


@dataclass(frozen=True, eq=False)
class MaskPictures:
    path: Path
    frames: int
    names: Mapping[int, str] | None = None
    """Each frame's file in the folder; None for one picture."""

    @classmethod
    def in_order(cls, folder: Path, film: Clip, notice: Callable[[str], None]) -> MaskPictures:
        pictures, frames = numbered_pictures(folder), film.frames
        if len(pictures) != frames:
            if _have_scans_names(pictures, film) and (names := _by_scans_numbers(pictures, film)):
                notice(f"{folder} has masks for {len(names)} of {frames} frames, which they meet by the scan's names.")
                return cls(folder, frames, names)
            raise InputError(
                f"{folder} holds {len(pictures)} masks, but the film has {frames} frames. Give one for each frame, "
                "or set this stage's `match` to `number` if they are named by frame."
            )
        check_no_gaps(folder, pictures)
        return cls(folder, frames, dict(enumerate(pictures.values())))

    @classmethod
    def by_number(cls, folder: Path, frames: int, first: int) -> MaskPictures:
        names = {number - first: name for number, name in numbered_pictures(folder).items()}
        for frame in (min(names), max(names)):
            if frame not in range(frames):
                raise InputError(
                    f"{folder / names[frame]} is for frame {frame + first}, but the film has {frames} frames, counted "
                    f"from {first}. Renumber the masks, or set this stage's `first` to the first frame's number."
                )
        return cls(folder, frames, names)

    @classmethod
    def by_name_or_number(cls, folder: Path, film: Clip, notice: Callable[[str], None]) -> MaskPictures:
        """Numbers may be those in the scan's own names, or count frames from 0."""
        pictures = numbered_pictures(folder)
        scans = _by_scans_numbers(pictures, film)
        if not scans or scans == pictures:
            return cls.by_number(folder, film.frames, 0)
        if max(pictures) >= film.frames:
            return cls(folder, film.frames, scans)
        series, number = origin_of(film).series, min(pictures)
        assert series is not None
        if _have_scans_names(pictures, film):
            notice(
                f"The masks in {folder} have the scan's own names, so {pictures[number]} repairs "
                f"{series.files.get(number, 'that number')}. To count frames from 0 instead, set `first` to 0."
            )
            return cls(folder, film.frames, scans)
        first = int(timeline_of(film).ticks[0])
        notice(
            f"The masks in {folder} count frames from 0, so {pictures[number]} repairs {series.name(first + number)}. "
            f"To follow the scan's numbers, give the masks its names, or set `first` to {series.number(first)}."
        )
        return cls(folder, film.frames, pictures)

    def layouts(self) -> dict[Layout, Path]:
        """Each size and orientation, with a file that has it."""
        return {read_layout(file): file for file in reversed(self._files())}

    def samples(self) -> list[Painting]:
        files = self._files()
        return [read_painting(files[place]) for place in _spread(len(files))]

    def fingerprint(self, frames: range) -> object:
        return [file and stamp(file) for file in map(self._file, frames if self.names else [0])]

    def read(self, frame: int) -> Frames:
        loaded, painting, layout = None, None, None
        for number in range(frame, self.frames):
            if (file := self._file(number)) != loaded:
                loaded = file
                painting, layout = (read_painting(file), read_layout(file)) if file else (None, None)
            yield number, painting, layout

    def _files(self) -> list[Path]:
        return [self.path] if self.names is None else [self.path / name for name in self.names.values()]

    def _file(self, frame: int) -> Path | None:
        if self.names is None:
            return self.path
        return self.path / self.names[frame] if frame in self.names else None


@dataclass(frozen=True, eq=False)
class MaskVideo:
    video: VideoFile
    lossy: bool
    header: int
    """A hash of the codec's own header."""
    hashes: np.ndarray | None
    """A hash of each packet; None when the mask is the film, whose every change redoes the job anyway."""

    @classmethod
    def open(cls, path: Path, film: Clip, notice: Callable[[str], None]) -> MaskVideo:
        check_file(path)
        video = probe_video(path, film.rate, notice, pictures_only=True)
        if video.clip.frames != film.frames:
            raise InputError(
                f"The mask {path} has {video.clip.frames} frames, but the film has {film.frames}. Export it for the "
                "whole film, at the film's frame rate."
            )
        with open_video(path) as container:
            stream = origin_of(video.clip).stream
            decoder, tags = container.streams[stream].codec_context, container.streams[stream].metadata
            if "1" in (tags.get("alpha_mode"), tags.get("ALPHA_MODE")) and not origin_of(video.clip).alpha:
                notice(f"The alpha channel of {path} cannot be decoded. If it holds the mask, export FFV1 or ProRes.")
            hashes = (xxhash.xxh3_64_intdigest(bytes(packet)) for packet in packets_of(container, stream))
            header = xxhash.xxh3_64_intdigest(decoder.extradata or b"")
            lossy = bool(decoder.codec.lossy)
            return cls(video, lossy, header, None if is_film(path, film) else np.fromiter(hashes, np.uint64))

    @property
    def layout(self) -> Layout:
        return Layout(self.video.clip.shape, Turn.of(self.video.clip))

    def layouts(self) -> dict[Layout, Path]:
        return {self.layout: self.video.path}

    def samples(self) -> list[Painting]:
        """Keyframes, which cost one frame's decoding each."""
        keys, samples = self.video.index.key_frames, []
        for place in _spread(len(keys)):
            with closing(self.video.read(int(keys[place]))) as frames:
                samples.append(self._painting(next(frames)[1]))
        return samples

    def fingerprint(self, frames: range) -> object:
        """Covers the packets that these frames are decoded from."""
        index, clip = self.video.index, self.video.clip
        if self.hashes is None:
            return self.video.fingerprint(frames)
        first_key, last_key = index.key_before(frames.start), index.key_before(frames.stop - 1)
        # An open GOP's last frames follow the next keyframe, and a lossy codec's keyframe may not be a clean start.
        start = int(index.keys[max(first_key - self.lossy, 0)])
        stop = int(index.keys[last_key + 2]) if last_key + 2 < len(index.keys) else len(index.frames)
        shown = index.frames[start:stop]
        count = int(np.flatnonzero((shown >= frames.start) & (shown < frames.stop)).max(initial=0)) + 1
        packets = self.hashes[start : start + count].tolist(), shown[:count].tolist()
        return self.header, clip.shape, clip.format, origin_of(clip).colour_tags, packets

    def read(self, frame: int) -> Frames:
        with closing(self.video.read(frame)) as frames:
            yield from ((number, self._painting(picture), self.layout) for number, picture in frames if number >= frame)

    def _painting(self, picture: Picture) -> Painting:
        tags = origin_of(self.video.clip).colour_tags
        video_range = tags.range == VIDEO_RANGE
        if tags.range not in (FULL_RANGE, VIDEO_RANGE) and picture.format.family == "yuv":
            video_range = self.lossy or bool(picture.planes[0].min() > 1)  # unless a script wrote 0 and 1 there
        hd = tags.matrix == BT709_MATRIX
        return painting_of(self.video.path, picture, noisy=self.lossy, video_range=video_range, hd=hd)


def is_film(path: Path, film: Clip) -> bool:
    video = origin_of(film).video
    return video is not None and video.samefile(path)


def _by_scans_numbers(pictures: Mapping[int, str], film: Clip) -> dict[int, str]:
    """Each mask by the frame that has its number in the scan; nothing unless the scan has them all."""
    series = origin_of(film).series
    if series is None or len(series.numbers) == 1 or not all(number in series.numbers for number in pictures):
        return {}
    first = int(timeline_of(film).ticks[0])  # a trim may have taken some
    frames = {series.numbers.index(number) - first: name for number, name in pictures.items()}
    return {frame: name for frame, name in frames.items() if frame in range(film.frames)}


def _have_scans_names(pictures: Mapping[int, str], film: Clip) -> bool:
    """Whether each mask is called after a picture of the scan, as 0005.png or 0005_mask.png is after 0005.dpx."""
    series = origin_of(film).series
    if series is None or not all(number in series.numbers for number in pictures):
        return False
    stems = {name: Path(series.name(series.numbers.index(number))).stem for number, name in pictures.items()}
    return all(re.search(rf"(?<!\d){re.escape(stem)}(?!\d)", name) for name, stem in stems.items())


def _spread(count: int) -> list[int]:
    return sorted({round(step * (count - 1) / (_SAMPLES - 1)) for step in range(_SAMPLES)})
