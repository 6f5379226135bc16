"""Check a video file and index it, reading its packets once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from reelmend import Clip, InputError
from reelmend_stages.media.files import check_size, fraction, logged, open_video
from reelmend_stages.media.origin import ColourTags, Origin, Timeline
from reelmend_stages.media.planes import unpack_from
from reelmend_stages.media.video import index
from reelmend_stages.media.video.decoder import decode_packets
from reelmend_stages.media.video.reader import VideoFile, damaged
from reelmend_stages.media.video.truncation import is_cut_short, stops_abruptly

_MATROSKA, _QUICKTIME = "matroska,webm", "mov,mp4,m4a,3gp,3g2,mj2"
_LONGEST_LEAD_IN = 10
"""Seconds. Muxers start the clock a second or two in; anything much later is a broadcast's."""


def probe_video(path: Path, fallback_rate: Fraction, notice: Callable[[str], None]) -> VideoFile:
    _check_stated_sizes(path)
    with logged() as errors, open_video(path) as container:
        stream, kind = _picture_stream(path, container), container.format.name
        packets = index.list_packets(container, stream.index)
        cut_short = kind == _QUICKTIME and len(packets) < len(stream.index_entries)
        _check_whole(path, packets, cut_short or any(part == _MATROSKA for _, part, _ in errors))
        number, codec, field_order = stream.index, stream.codec_context.name, stream.codec_context.field_order
        time_base, aspect = fraction(stream.time_base), fraction(stream.sample_aspect_ratio)
        rate = fraction(stream.guessed_rate) or fraction(stream.average_rate) or fallback_rate
        zero = _broadcast_start(container)
        untimed = kind == "avi" and stream.codec_context.has_b_frames
    if is_cut_short(path, kind, int(packets["size"][-1])):
        raise damaged(path, len(packets) - (kind == "dv"))  # FFmpeg makes up the rest of a partial DV frame
    _check_clock(path, packets, time_base)
    needs_probe = codec != "ffv1"
    with closing(_decode_all(path, number, packets, needs_probe)) as frames:
        first_packet, first = next(frames, (0, None))
        if first is None:
            raise InputError(f"No frame of {path} can be decoded. Copy it again from its source, or convert it.")
        tags = ColourTags.of(first, aspect, field_order)
        # Interlaced H.264 may spend a packet on each field.
        if untimed or not index.has_distinct_times(packets) or (codec == "h264" and first.interlaced_frame):
            order = _order_by_decoding(path, first_packet, frames)
        else:
            order = index.order_by_time(packets, first_packet)
    if lost := np.count_nonzero(packets["hidden"][: index.first_key(packets)] == 0):
        notice(f"{path} starts in the middle of a GOP; the {lost} frames before its first keyframe cannot be decoded.")
    picture = unpack_from(path, first)
    timeline = index.build_timeline(packets, order, time_base, rate)
    origin = Origin(tags, picture.alpha is not None, timeline, path, number, zero, pixels=first.format.name)
    clip = Clip(
        first.width, first.height, len(order), _usual_rate(timeline, rate), picture.format, origin, tags.interlaced
    )
    video = VideoFile(path, clip, index.FrameIndex.build(packets, order), needs_probe)
    if kind not in (_MATROSKA, _QUICKTIME):  # the others may hand over part of a last frame as if it were whole
        deque(video.read(clip.frames - 1), maxlen=0)
    if stops_abruptly(path, kind):
        notice(f"{path} stops in the middle of a packet after frame {clip.frames - 1}. It may have been cut short.")
    return video


def _check_stated_sizes(path: Path) -> None:
    """Refuse a huge picture before FFmpeg decodes one to learn about the file."""
    with open_video(path, probe=False) as container:
        for stream in container.streams.video:
            if stream.codec_context and not stream.disposition & Disposition.attached_pic:
                check_size(path, stream.codec_context.width, stream.codec_context.height)


def _picture_stream(path: Path, container: InputContainer) -> av.VideoStream:
    films = [stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic]
    if not films:
        raise InputError(f"{path} holds no video. Give the file that holds the pictures.")
    films = [stream for stream in films if stream.codec_context is not None]
    if not films:
        raise InputError(f"There is no decoder for the video in {path}. Convert it to FFV1 or ProRes.")
    stream = max(
        films, key=lambda stream: stream.codec_context.width * stream.codec_context.height
    )  # a thumbnail track may come first
    check_size(path, stream.codec_context.width, stream.codec_context.height)
    return stream


def _usual_rate(timeline: Timeline, stated: Fraction) -> Fraction:
    """The stated rate, unless the frames belie it: at a variable rate, FFmpeg may state the clock's 1000 a second."""
    step = int(np.median(np.diff(timeline.ticks))) * timeline.time_base
    ntsc = Fraction(round(stated) * 1000, 1001)
    stated = ntsc if abs(stated - ntsc) < stated / 100_000 else stated  # FFmpeg reads Matroska's 59.94 as 19001/317
    return stated if step <= 0 or 0.75 < stated * step < 1.33 else (1 / step).limit_denominator(1001)


def _broadcast_start(container: InputContainer) -> Fraction | None:
    """A recording that starts hours into the station's clock would play as hours of nothing in MKV or MP4."""
    starts = [stream.start_time * fraction(stream.time_base) for stream in container.streams if stream.start_time]
    start = min(starts, default=Fraction(0))
    return start if container.format.name in ("mpegts", "mpeg") and start > _LONGEST_LEAD_IN else None


def _check_whole(path: Path, packets: np.ndarray, packets_lost: bool) -> None:
    if packets["corrupt"].any():
        raise damaged(path, int(np.argmax(packets["corrupt"])))
    if packets_lost or not len(packets):
        steps = np.diff(np.sort(packets["pts"]))
        gaps = np.flatnonzero(steps > 1.5 * np.median(steps)) if len(steps) else steps
        raise damaged(path, int(gaps[0]) + 1 if len(gaps) else len(packets))


def _check_clock(path: Path, packets: np.ndarray, time_base: Fraction) -> None:
    timed = np.flatnonzero((packets["dts"] != index.NO_TIME) & (packets["hidden"] == 0))
    jumps = np.flatnonzero(np.diff(packets["dts"][timed]) * float(time_base) < -0.1)  # seconds; less is only jitter
    if len(jumps):
        raise InputError(
            f"The timestamps of {path} jump back at frame {timed[jumps[0] + 1]}, as when recordings are joined end "
            "to end. Split it there, or remux it with new timestamps."
        )


def _decode_all(
    path: Path, stream: int, packets: np.ndarray, probe: bool
) -> Generator[tuple[int, av.VideoFrame], None, None]:
    start, count = index.first_key(packets), 0
    with open_video(path, probe=probe) as container:
        decoder = container.streams[stream].codec_context
        assert isinstance(decoder, av.VideoCodecContext)
        numbered = islice(enumerate(index.packets_of(container, stream)), start, None)
        for packet, frame in decode_packets(decoder, numbered):
            if frame is not None:
                count += 1
                yield packet, frame
            elif not index.NO_TIME < packets["pts"][packet] < packets["pts"][start]:  # an open GOP's first B-frames
                earlier = (packets["pts"] < packets["pts"][packet]) & (packets["hidden"] == 0)
                raise damaged(path, int(earlier.sum()) if index.has_distinct_times(packets) else count)


def _order_by_decoding(path: Path, first: int, rest: Generator[tuple[int, av.VideoFrame], None, None]) -> np.ndarray:
    """The packet of each frame, the slow way."""
    order = np.array([first, *(packet for packet, _ in rest)])
    if len(np.unique(order)) < len(order):
        raise InputError(f"{path} packs several frames into one packet. Convert it to FFV1 or ProRes.")
    return order
