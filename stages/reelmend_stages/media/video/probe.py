"""Check a video file and index it, reading its packets once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from reelmend import Clip, InputError
from reelmend_stages.media import clock, timing
from reelmend_stages.media.files import MATROSKA, MPEG, QUICKTIME, check_size, demux, fraction, logged, open_video
from reelmend_stages.media.formats import matroska, mxf, quicktime, riff
from reelmend_stages.media.formats.header import Aperture
from reelmend_stages.media.origin import ColourTags, Origin, Timecode, Timeline, with_usual_aspect
from reelmend_stages.media.planes import unpack_from
from reelmend_stages.media.sound.survey import Survey
from reelmend_stages.media.timecode import advance
from reelmend_stages.media.video import index
from reelmend_stages.media.video.changes import HeaderWatch, some_of
from reelmend_stages.media.video.decoder import decode_packets
from reelmend_stages.media.video.reader import VideoFile, damaged
from reelmend_stages.media.video.tags import stated_reel, stated_timecode, tag_names
from reelmend_stages.media.video.truncation import is_cut_short, stops_abruptly

_PARSER_LAG = 2
"""Packets before a break in a transport stream, on one of which FFmpeg reports it."""
_MUXERS_LEAD = 0.125
"""Seconds. A wait of no more than this for the first picture or sound is only how the file was muxed."""


def probe_video(
    path: Path, fallback_rate: Fraction, notice: Callable[[str], None], *, pictures_only: bool = False
) -> VideoFile:
    _check_stated_sizes(path)
    with logged() as errors, open_video(path) as container:
        stream, kind = _picture_stream(path, container), container.format.name
        watch, survey = HeaderWatch(stream), Survey(path, container, stream.index, wanted=not pictures_only)
        packets = index.list_packets(_watched(container, stream.index, watch, survey))
        cut_short = kind == QUICKTIME and len(packets) < len(stream.index_entries)
        seams = _seams(packets) if kind == "mpegts" else np.zeros(0, int)
        _check_whole(path, packets, seams, cut_short or any(part == MATROSKA for _, part, _ in errors))
        number, track_id, decoder = stream.index, stream.id, stream.codec_context
        codec, field_order, entries = decoder.name, decoder.field_order, stream.index_entries
        null_frames = (
            riff.count_null_frames(path, number, entries[len(entries) - 1].pos) if kind == "avi" and entries else 0
        )
        colours = ColourTags(decoder.color_range, decoder.colorspace, decoder.color_primaries, decoder.color_trc)
        time_base, aspect = fraction(stream.time_base), fraction(stream.sample_aspect_ratio)
        rate = fraction(stream.guessed_rate) or fraction(stream.average_rate) or fallback_rate
        untimed = kind == "avi" and decoder.has_b_frames
        timecode = stated_timecode(path, container, stream, rate)
        origin = Origin(
            video=path,
            stream=number,
            restarts=clock.find_restarts(packets, time_base) if kind in MPEG else (),
            chapters=len(container.chapters()),
            tags=tag_names(container),
            reel=stated_reel(container),
            states_rate=True,
        )
        streams, search_depth = survey.finish(origin.restarts)
    if is_cut_short(path, kind, int(packets["size"][-1])):
        raise damaged(path, len(packets) - (kind == "dv"))  # FFmpeg makes up the rest of a partial DV frame
    as_stored, packets = packets, clock.on_one_clock(packets, origin.restarts)
    _check_clock(path, packets, time_base)
    needs_probe = codec != "ffv1"
    with closing(_decode_all(path, number, packets, needs_probe)) as frames:
        first_packet, first = next(frames, (0, None))
        if first is None:
            raise InputError(f"No frame of {path} can be decoded. Copy it again from its source, or convert it.")
        # Interlaced H.264 may spend a packet on each field.
        if untimed or not index.has_distinct_times(packets) or (codec == "h264" and first.interlaced_frame):
            order = _order_by_decoding(path, first_packet, frames)
        else:
            order = index.order_by_time(packets, first_packet)
    if lost := np.count_nonzero(packets["hidden"][: index.first_key(packets)] == 0):
        notice(f"{path} starts in the middle of a GOP; the {lost} frames before its first keyframe cannot be decoded.")
    picture = unpack_from(path, first)
    frame_index = index.FrameIndex.build(as_stored, order, by_place=bool(origin.restarts))
    if origin.restarts:
        places = [f"at frame {np.count_nonzero(order < restart.packet)}" for restart in origin.restarts]
        notice(f"The clock of {path} starts again {some_of(places)}. Each part follows on from the one before.")
    tags = ColourTags.of(first, aspect, field_order).completed(colours, is_yuv=picture.format.family == "yuv")
    timeline = index.build_timeline(packets, order, time_base, rate)
    timeline.ticks[-1] += null_frames
    timeline, rate = _true_timing(path, timeline, rate, notice)
    changes = watch.changes(path, frame_index.frames, len(order), notice)
    aperture = _aperture(path, kind, track_id, picture.shape)
    aspect = changes.aspects[0][1] if changes.aspects else aspect
    if kind == "mxf" and (display := mxf.read_display(path, picture.shape)):
        aperture, aspect = display.aperture, display.aspect or aspect
    origin = replace(
        origin,
        colour_tags=replace(tags, aspect=aspect, aperture=aperture),
        alpha=picture.alpha is not None,
        timeline=timeline,
        pixels=first.format.name,
        streams=streams,
        search_depth=search_depth,
        timecode=Timecode(timecode, timeline.seconds(0)) if timecode else None,
        later_timecodes=_tape_timecodes(watch.tape.runs, timecode, frame_index, timeline, rate),
        aspects=tuple((timeline.seconds(frame), aspect) for frame, aspect in changes.aspects),
    )
    origin = replace(
        origin, lead=_lead(origin, timeline, kind), zero=_zero(origin, timeline, time_base) if kind in MPEG else None
    )
    clip = Clip(first.width, first.height, len(order), rate, picture.format, origin, tags.interlaced)
    video = VideoFile(path, with_usual_aspect(clip, range(clip.frames)), frame_index, needs_probe, changes.misfits)
    if kind not in (MATROSKA, QUICKTIME) and not changes.misfits:
        deque(video.read(clip.frames - 1), maxlen=0)  # these may hand over part of a last frame as if it were whole
    for seam in () if changes.misfits else seams:
        _check_decodes(video, frame_index.frames[seam : seam + _PARSER_LAG])
    if stops_abruptly(path, kind):
        notice(f"{path} stops in the middle of a packet after frame {clip.frames - 1}. It may have been cut short.")
    return video


def _watched(container: InputContainer, stream: int, watch: HeaderWatch, survey: Survey) -> Iterator[av.Packet]:
    """The pictures' packets. The sound is surveyed on the way, so that the file is read once."""
    for packet in demux(container, [stream, *survey.wanted]):
        if packet.stream.index == stream:
            watch.see(packet)
            yield packet
        else:
            survey.hear(packet)


def _true_timing(
    path: Path, timeline: Timeline, stated: Fraction, notice: Callable[[str], None]
) -> tuple[Timeline, Fraction]:
    rate = timing.true_rate(timeline, stated)
    if timing.pulldown_rate(timeline):
        if even := timing.is_even(timeline, rate):
            timeline = timing.even_timeline(timeline.seconds(0), len(timeline.ticks) - 1, rate)
        outcome = "Its frames are spaced evenly at that rate" if even else "The cadence breaks, so its times are kept"
        notice(f"{path} is film at {float(rate):.5g} frames a second, with pulldown. {outcome}.")
    return timeline, rate


def _tape_timecodes(
    runs: Sequence[tuple[int, str]], stated: str | None, frames: index.FrameIndex, timeline: Timeline, rate: Fraction
) -> tuple[Timecode, ...]:
    """Where a tape's timecode jumps, unless the container has given the film another."""
    if not (runs and stated and advance(stated, runs[0][0], rate) == runs[0][1]):
        return ()
    starts = ((int(frames.frames[packet]), text) for packet, text in runs[1:])
    return tuple(Timecode(text, timeline.seconds(frame)) for frame, text in starts if frame > 0)


def _lead(origin: Origin, timeline: Timeline, kind: str) -> Fraction:
    first = timeline.seconds(0)
    if kind == "avi":  # its clock starts at zero, so a late frame follows empty ones
        return max(first, Fraction(0))
    starts = [stream.sound.start for stream in origin.streams if stream.sound and not stream.unusable]
    lead = first - Fraction(min(starts, default=first))
    return lead if lead > _MUXERS_LEAD else Fraction(0)


def _aperture(path: Path, kind: str, track_id: int, shape: tuple[int, int]) -> Aperture | None:
    if kind == QUICKTIME:
        return quicktime.read_aperture(path, track_id, shape)
    return matroska.read_aperture(path, shape) if kind == MATROSKA else None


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


def _zero(origin: Origin, timeline: Timeline, tick: Fraction) -> Fraction | None:
    """When the film begins. MKV and MP4 would play the time before that as nothing: a second, or a station's hours."""
    sounds = (stream.sound for stream in origin.streams if stream.sound and not stream.unusable)
    start = min([timeline.seconds(0), *(round(sound.start / tick) * tick for sound in sounds)])
    return start if start > _MUXERS_LEAD else None


def _seams(packets: np.ndarray) -> np.ndarray:
    """The packets that may be marked as corrupt only because another recording follows, with its own packet count."""
    marked = np.flatnonzero(packets["corrupt"])
    return marked[[packets["key"][at + 1 : at + 1 + _PARSER_LAG].any() for at in marked]]


def _check_decodes(video: VideoFile, frames: np.ndarray) -> None:
    if len(frames := frames[frames != index.NO_FRAME]):
        with closing(video.read(int(frames.min()))) as pictures:
            next(number for number, _ in pictures if number == frames.max())


def _check_whole(path: Path, packets: np.ndarray, seams: np.ndarray, packets_lost: bool) -> None:
    if len(corrupt := np.setdiff1d(np.flatnonzero(packets["corrupt"]), seams)):
        raise damaged(path, int(corrupt[0]))
    if packets_lost or not len(packets):
        steps = np.diff(np.sort(packets["pts"]))
        gaps = np.flatnonzero(steps > 1.5 * np.median(steps)) if len(steps) else steps
        raise damaged(path, int(gaps[0]) + 1 if len(gaps) else len(packets))


def _check_clock(path: Path, packets: np.ndarray, time_base: Fraction) -> None:
    timed = np.flatnonzero((packets["dts"] != clock.NO_TIME) & (packets["hidden"] == 0))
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
            elif not clock.NO_TIME < packets["pts"][packet] < packets["pts"][start]:  # an open GOP's first B-frames
                earlier = (packets["pts"] < packets["pts"][packet]) & (packets["hidden"] == 0)
                raise damaged(path, int(earlier.sum()) if index.has_distinct_times(packets) else count)


def _order_by_decoding(path: Path, first: int, rest: Generator[tuple[int, av.VideoFrame], None, None]) -> np.ndarray:
    """The packet of each frame, the slow way."""
    order = np.array([first, *(packet for packet, _ in rest)])
    if len(np.unique(order)) < len(order):
        raise InputError(f"{path} packs several frames into one packet. Convert it to FFV1 or ProRes.")
    return order
