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
from av.container import OutputContainer

from reelmend import ReelmendError, Segment
from reelmend_stages.media.files import fraction, open_video
from reelmend_stages.media.formats.matroska import write_priming
from reelmend_stages.media.origin import Timeline, origin_of, timeline_of
from reelmend_stages.media.sound.carrier import Span, Track
from reelmend_stages.media.sound.tracks import INTERLEAVING, add_tracks
from reelmend_stages.media.source_timecode import timecode_at
from reelmend_stages.media.video.profiles import Profile
from reelmend_stages.media.video.segments import read_segment
from reelmend_stages.media.video.tags import copy_chapters, copy_stream_tags, file_tags
from reelmend_stages.media.video.verify import verify_film


def join_segments(
    profile: Profile, tracks: Sequence[Track], segments: Sequence[Segment], path: Path, name: str = "The output"
) -> None:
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
    if span.start is None and timeline.seconds(0) < 0:  # QuickTime would hide such frames
        span = span._replace(start=timeline.seconds(0))
    if span.start is not None and span.start >= 0:
        tracks = [track._replace(priming=Fraction(0)) for track in tracks]
    options = {**INTERLEAVING, **profile.muxer_options}
    with ExitStack() as stack:
        output = stack.enter_context(av.open(f"file:{path}", "w", format=profile.container, container_options=options))
        video = profile.add_stream(output)
        video.time_base = timeline.time_base
        _add_tags(profile, output, frames, span)
        others = add_tracks(origin, output, tracks, span, stack)
        profile.before_join(video)
        languages = [stream.language for stream in output.streams]
        output.start_encoding()
        tick = fraction(video.time_base)
        ticks = _output_ticks(timeline, frames, span.shift, tick)
        for _, packet in heapq.merge(_video_packets(profile, segments, video, ticks), others, key=itemgetter(0)):
            output.mux(packet)
    profile.after_join(path, languages)
    timed = [track for track in tracks if track.stream.kind != "attachment"]
    for place, track in enumerate(timed, 1):
        if track.priming:
            write_priming(path, place, track.priming)
    times = [float(int(ticks[end]) * tick) for end in (0, -2, -1)]
    verify_film(path, name, len(frames), times, tracks, span)


def _add_tags(profile: Profile, output: OutputContainer, frames: range, span: Span) -> None:
    origin, video = origin_of(profile.clip), output.streams[0]
    if origin.video:
        with open_video(origin.video, probe=False) as source:
            if not origin.series:
                copy_stream_tags(source.streams[origin.stream], video)
                copy_chapters(source, output, span.shift, span.stop, origin.stretch)
            output.metadata.update(file_tags(source, span.shift))
    if timecode := timecode_at(profile.clip, frames.start):
        output.metadata["timecode"] = video.metadata["timecode"] = timecode
    if origin.reel:
        video.metadata["reel_name"] = origin.reel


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
