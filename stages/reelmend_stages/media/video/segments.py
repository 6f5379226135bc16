"""One chunk of encoded video, kept in a container that holds timestamps exactly."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import av

from reelmend import InputError, Picture, ReelmendError, Segment
from reelmend_stages.media.files import fraction, open_video
from reelmend_stages.media.video.index import packets_of
from reelmend_stages.media.video.profiles import Profile


class CopiedSegment(Segment):
    """Frames that need no work: a finished film has them, coded as the profile would code them."""

    packets: Iterator[tuple[int, av.Packet]]


def _file(profile: Profile, folder: Path) -> Path:
    return folder / f"video.{profile.segment_container}"


@contextmanager
def write_segment(profile: Profile, folder: Path) -> Iterator[Callable[[Picture], None]]:
    with av.open(f"file:{_file(profile, folder)}", "w", format=profile.segment_container) as output:
        encode, numbers = profile.segment_encoder(profile.add_stream(output)), count()

        def write(picture: Picture) -> None:
            frame = profile.frame(picture)
            frame.pts, frame.time_base = next(numbers), 1 / profile.clip.rate
            output.mux([profile.tagged(packet) for packet in encode(frame)])

        yield write
        output.mux([profile.tagged(packet) for packet in encode(None)])


def read_segment(profile: Profile, segment: Segment) -> Iterator[tuple[int, av.Packet]]:
    """The packets in decoding order, each with its frame's number in the film. Checks that each frame is there."""
    if isinstance(segment, CopiedSegment):
        yield from segment.packets
        return
    spoilt = ReelmendError(
        f"The work in {segment.folder} does not hold frames {segment.frames.start}:{segment.frames.stop}. "
        "Delete that folder and run the job again."
    )
    missing, first = set(segment.frames), None
    try:
        with open_video(_file(profile, segment.folder), probe=False) as container:
            frames_a_tick = fraction(container.streams[0].time_base) * profile.clip.rate
            for packet in packets_of(container, 0):
                assert packet.pts is not None
                first = packet.pts if first is None else first
                frame = segment.frames.start + round((packet.pts - first) * frames_a_tick)
                if frame not in missing or packet.is_corrupt:
                    raise spoilt
                missing.remove(frame)
                yield frame, packet
    except InputError:
        raise spoilt from None
    if missing:
        raise spoilt
