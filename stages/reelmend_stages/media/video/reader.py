"""A video file, read exactly from any frame."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import av
import xxhash
from av.container import InputContainer
from av.video.frame import PictureType

from reelmend import Clip, InputError, Picture
from reelmend_stages.media.clock import NO_TIME
from reelmend_stages.media.dvd import first_piece, pieces_of
from reelmend_stages.media.files import open_video, stamp
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.planes import unpack_from
from reelmend_stages.media.video.decoder import decode_pictures
from reelmend_stages.media.video.index import FrameIndex, packets_of

_PREDICTED = PictureType.P, PictureType.B


def damaged(path: Path, frame: int) -> InputError:
    if first := first_piece(path):
        return InputError(
            f"{path} breaks off at frame {frame}, as it is a piece of a DVD title. Give {first.name} to read them all."
        )
    return InputError(f"{path} is corrupt or cut short at frame {frame}. Copy it again from its source, or repair it.")


@dataclass(frozen=True, eq=False)
class VideoFile:
    path: Path
    clip: Clip
    index: FrameIndex
    needs_probe: bool
    """Whether the decoder depends on what FFmpeg learns from the first frames when it opens the file."""
    misfits: tuple[tuple[range, str], ...] = ()
    """The frames that have another size or pixel format than the first, and what they have."""

    def fingerprint(self, frames: range) -> str:
        """A job asks before it starts, for the frames that it needs, so this is where misfits are refused."""
        for misfit, layout in self.misfits:
            if misfit.start < frames.stop and frames.start < misfit.stop:
                raise self._changed(misfit.start, layout)
        return f"{':'.join(map(stamp, pieces_of(self.path)))}:{self._sizes_digest}"

    @cached_property
    def _sizes_digest(self) -> str:
        return xxhash.xxh3_64_hexdigest(self.index.sizes.data)

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        """Every frame from the keyframe at or before `frame`."""
        if frame >= self.clip.frames:
            return
        for key in _backing_off(self.index.key_before(frame)):
            with closing(self._decode_from(key)) as frames:
                try:
                    first = next(frames)
                except InputError:
                    if key == 0:
                        raise
                    continue  # not all that is marked as a keyframe is one, as with intra refresh
                yield first
                yield from frames
                return

    def _decode_from(self, key: int) -> Generator[tuple[int, Picture], None, None]:
        start = expected = int(self.index.key_frames[key])
        container, packets = self._seek(key)
        with container:
            decoder = container.streams[origin_of(self.clip).stream].codec_context
            assert isinstance(decoder, av.VideoCodecContext)
            for packet, decoded in decode_pictures(decoder, packets):
                number = int(self.index.frames[packet])
                if number < start:
                    continue  # hidden by an edit list, or a B-frame that leans on the GOP before
                if decoded is None:
                    raise damaged(self.path, number)
                is_predicted = isinstance(decoded, av.VideoFrame) and decoded.pict_type in _PREDICTED
                if number != expected or (key and number == start and is_predicted):
                    break
                yield number, decoded if isinstance(decoded, Picture) else self._picture(decoded, number)
                expected = number + 1
        if expected < self.clip.frames:
            raise damaged(self.path, expected)

    def _seek(self, key: int) -> tuple[InputContainer, Iterator[tuple[int, av.Packet]]]:
        """The open file and its numbered packets from a keyframe on. A seek can land late, so each is checked."""
        stream, target = origin_of(self.clip).stream, int(self.index.keys[key])
        container = open_video(self.path, probe=self.needs_probe)
        if key:
            for aim in _backing_off(key):
                if aim and (packets := self._land(container, aim, target)):
                    return container, packets
            container.close()
            container = open_video(self.path, probe=self.needs_probe)
        return container, self._numbered(packets_of(container, stream), 0, target)

    def _land(self, container: InputContainer, aim: int, target: int) -> Iterator[tuple[int, av.Packet]] | None:
        stream, time = origin_of(self.clip).stream, int(self.index.key_times[aim])
        if time == NO_TIME:
            return None
        try:
            if self.index.key_places is None:
                container.seek(time, stream=container.streams[stream])
            else:
                container.seek(int(self.index.key_places[aim]), unsupported_byte_offset=True)
            packets = packets_of(container, stream)
            for packet in packets:
                if (place := self.index.recognise(packet)) is not None:
                    return self._numbered(chain([packet], packets), place, target) if place <= target else None
        except av.FFmpegError:
            pass
        return None

    def _numbered(self, packets: Iterator[av.Packet], place: int, target: int) -> Iterator[tuple[int, av.Packet]]:
        """Stops at a packet that is not the one indexed, which the caller sees as missing frames."""
        try:
            for number, packet in islice(enumerate(packets, place), target - place, None):
                if number >= len(self.index.sizes) or packet.size != self.index.sizes[number]:
                    return
                yield number, packet
        except av.FFmpegError:
            return

    def _picture(self, decoded: av.VideoFrame, number: int) -> Picture:
        picture = unpack_from(self.path, decoded)
        if (picture.shape, picture.format) != (self.clip.shape, self.clip.format):
            raise self._changed(number, f"{decoded.width}x{decoded.height} {decoded.format.name}")
        return picture

    def _changed(self, frame: int, layout: str) -> InputError:
        return InputError(
            f"{self.path} changes size or pixel format at frame {frame}, to {layout}. Split it there, and restore "
            "each part."
        )


def _backing_off(key: int) -> Iterator[int]:
    """`key`, then ever further back, ending with 0."""
    step = 1
    while key > 0:
        yield key
        key, step = key - step, step * 2
    yield 0
