"""Join segments into one film without encoding them again."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from itertools import chain
from operator import itemgetter
from pathlib import Path

import av
import numpy as np

from reelmend import Clip, ReelmendError, Segment
from reelmend_stages.media.files import fraction, open_video
from reelmend_stages.media.formats.dpx import Dpx
from reelmend_stages.media.formats.matroska import write_priming
from reelmend_stages.media.origin import Timeline, origin_of, timeline_of
from reelmend_stages.media.sequence.read_image import read_header
from reelmend_stages.media.sequence.series import PictureSeries
from reelmend_stages.media.sound.tracks import Span, Track, add_tracks
from reelmend_stages.media.video.index import packets_of
from reelmend_stages.media.video.profiles import Profile
from reelmend_stages.media.video.segments import read_segment
from reelmend_stages.media.video.tags import copy_film_tags, copy_stream_tags, move_timecode

# Microseconds of pictures that the muxer may hold while it waits for sound. Its default is gigabytes at 4K.
_MUXER_OPTIONS = {"max_interleave_delta": "500000"}


def join_segments(profile: Profile, tracks: Sequence[Track], segments: Sequence[Segment], path: Path) -> None:
    frames = range(segments[0].frames.start, segments[-1].frames.stop)
    if sum(len(segment.frames) for segment in segments) != len(frames):
        raise ReelmendError(f"The finished chunks do not add up to frames {frames.start}:{frames.stop}.")
    origin, timeline = origin_of(profile.clip), timeline_of(profile.clip)
    if profile.container != "matroska":
        timeline = timeline.unrounded(profile.clip.rate)
    span = Span(
        timeline.seconds(frames.start) if frames.start else origin.zero,
        timeline.seconds(frames.stop) if frames.stop < profile.clip.frames else origin.end,
    )
    if frames.start or span.shift > 0:
        tracks = [track._replace(priming=Fraction(0)) for track in tracks]
    options = {**_MUXER_OPTIONS, **profile.muxer_options}
    with ExitStack() as stack:
        output = stack.enter_context(av.open(f"file:{path}", "w", format=profile.container, container_options=options))
        video = profile.add_stream(output)
        video.time_base = timeline.time_base
        others: Iterator[tuple[float, av.Packet]] = iter([])
        if origin.video:
            source = stack.enter_context(open_video(origin.video, probe=bool(tracks)))
            copy_stream_tags(source.streams[origin.stream], video)
            copy_film_tags(source, output, span.shift, span.stop)
            others = add_tracks(source, output, tracks, span)
            if span.shift:
                move_timecode(source.streams[origin.stream], output, span.shift, profile.clip.rate)
        if origin.series and (timecode := scan_timecode(origin.series, profile.clip, frames.start)):
            output.metadata["timecode"] = timecode
        profile.before_join(video)
        languages = [stream.language for stream in output.streams]
        output.start_encoding()
        ticks = _output_ticks(timeline, frames, span.shift, fraction(video.time_base))
        for _, packet in heapq.merge(_video_packets(profile, segments, video, ticks), others, key=itemgetter(0)):
            output.mux(packet)
    profile.after_join(path, languages)
    for place, track in enumerate(tracks, 1):
        if track.priming:
            write_priming(path, place, track.priming)
    _verify(path, len(frames))


def scan_timecode(series: PictureSeries, clip: Clip, frame: int) -> str | None:
    """The timecode that a DPX scan gives one of the clip's frames."""
    wanted = int(timeline_of(clip).ticks[frame])
    nearest, path = series.nearest(wanted)
    return Dpx.open(path).timecode(wanted - nearest, clip.rate) if read_header(path).decoder == "dpx" else None


def _output_ticks(timeline: Timeline, frames: range, shift: Fraction, time_base: Fraction) -> np.ndarray:
    """The start of each frame and the end of the last, in the time base that the muxer chose."""
    ticks = timeline.ticks[frames.start : frames.stop + 1] - int(shift / timeline.time_base)
    ticks = np.floor(ticks * float(timeline.time_base / time_base) + 0.5).astype(np.int64)
    counts = np.arange(len(ticks))
    return np.maximum.accumulate(ticks - counts) + counts  # no two frames may share a tick


def _video_packets(
    profile: Profile, segments: Sequence[Segment], stream: av.VideoStream, ticks: np.ndarray
) -> Iterator[tuple[float, av.Packet]]:
    time_base, first = fraction(stream.time_base), segments[0].frames.start
    lead_in = ticks[0] - (ticks[1] - ticks[0]) * np.arange(profile.reorder_depth, 0, -1)
    decode_ticks, durations = np.concatenate([lead_in, ticks]), np.diff(ticks)
    packets = chain.from_iterable(read_segment(profile, segment) for segment in segments)
    for place, (frame, packet) in enumerate(packets):
        packet.stream, packet.time_base = stream, time_base
        packet.pts, packet.dts = int(ticks[frame - first]), int(decode_ticks[place])
        packet.duration = int(durations[frame - first])
        yield int(decode_ticks[place]) * float(time_base), packet


def _verify(path: Path, frames: int) -> None:
    with open_video(path, probe=False) as film:
        found = sum(not packet.is_discard for packet in packets_of(film, 0))
    if found != frames:
        raise ReelmendError(f"{path} came out with {found} frames instead of {frames}. Check the disk and run again.")
