"""The files that hold a mask: one picture, a folder of pictures, or a video."""

from __future__ import annotations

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
from reelmend_stages.media.origin import BT709_MATRIX, FULL_RANGE, VIDEO_RANGE, origin_of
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
    def in_order(cls, folder: Path, frames: int) -> MaskPictures:
        pictures = numbered_pictures(folder)
        if len(pictures) != frames:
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
        video = probe_video(path, film.rate, notice)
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


def _spread(count: int) -> list[int]:
    return sorted({round(step * (count - 1) / (_SAMPLES - 1)) for step in range(_SAMPLES)})
