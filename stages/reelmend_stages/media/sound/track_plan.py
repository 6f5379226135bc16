"""Find out before the run how an output can hold its source's other streams."""

from __future__ import annotations

import io
from collections.abc import Callable
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import av

from reelmend import InputError
from reelmend_stages.media.files import fraction, open_video
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sound.tracks import Span, Track, add_tracks, is_spare
from reelmend_stages.media.video.index import packets_of
from reelmend_stages.media.video.profiles import Profile

_TRIAL_PACKETS = 4
_JITTER = 0.003
"""Seconds by which rounding to milliseconds may part two packets."""


def plan_tracks(profile: Profile, name: str, notice: Callable[[str], None]) -> list[Track]:
    """Find how the output can hold each of the source's other streams, by trying in memory."""
    origin, tracks = origin_of(profile.clip), []
    if origin.video is None:
        return []
    if data := origin.colour_tags.per_frame_data:
        notice(f"{name}: the source's frames hold {' and '.join(data)}, which cannot be carried.")
    with open_video(origin.video, probe=False) as source:
        others = [stream.index for stream in source.streams if stream.index != origin.stream]
        if not others:
            return []
    with open_video(origin.video) as source:
        for stream in (source.streams[index] for index in others):
            codec = stream.codec_context.codec.canonical_name if stream.codec_context else stream.type
            copyable = profile.copies_sound(codec) if stream.type == "audio" else stream.type != "video"
            if copyable and profile.container == "mov" and codec.startswith("pcm_"):
                copyable = source.format.name != "matroska,webm" or not _has_gaps(origin.video, stream.index)
            if stream.type == "data" and _is_carried_as_tags(stream):
                continue
            if copyable and (sample := _trial(profile, Track(stream.index))):
                tracks.append(Track(stream.index, priming=_unmarked_priming(profile, stream.index, sample)))
            elif track := _conversion(profile, stream, name):
                tracks.append(track)
                kind = "sound" if stream.type == "audio" else stream.type
                notice(f"{name}: {kind} stream {stream.index} is converted from {codec} to {track.convert_to}.")
                if not codec.startswith("pcm_") and (faults := _undecodable(origin.video, stream.index)):
                    notice(
                        f"{name}: {kind} stream {stream.index} of {origin.video} cannot be decoded in {len(faults)} of "
                        f"its packets, first at {faults[0]:.2f} s. They are left blank, and the rest stays in step."
                    )
            else:
                notice(f"{name}: {stream.type} stream {stream.index} ({codec}) is left out, as it cannot be carried.")
    return tracks


def _is_carried_as_tags(stream: Any) -> bool:
    """QuickTime keeps its timecode and its chapters' titles in tracks."""
    chapters = stream.name == "bin_data" and "mov" in stream.container.format.name and stream.container.chapters()
    return "timecode" in stream.metadata or bool(chapters)


def _has_gaps(video: Path, stream: int) -> bool:
    """QuickTime plays PCM straight through, so a track with dropouts must be converted to fill them."""
    with open_video(video) as source:
        steps = pairwise(packets_of(source, stream))
        return any(((b.pts or 0) - (a.pts or 0) - (a.duration or 0)) * float(a.time_base) > _JITTER for a, b in steps)


def _undecodable(video: Path, stream: int) -> list[float]:
    """The second of each packet that its decoder refuses."""
    faults = []
    with open_video(video) as source:
        for packet in packets_of(source, stream):
            try:
                packet.decode()
            except av.FFmpegError:
                faults.append((packet.pts or 0) * float(packet.time_base))
    return faults


def _conversion(profile: Profile, stream: Any, name: str) -> Track | None:
    if stream.type == "subtitle" and stream.codec_context and stream.codec_context.codec.text_sub:
        track = Track(stream.index, profile.subtitle_codec)
        return track if _trial(profile, track) else None
    if stream.type != "audio":
        return None
    if stream.codec_context and stream.codec_context.format:
        track = Track(stream.index, profile.sound_codec(stream.codec_context.format.name))
        if _trial(profile, track):
            return track
    raise InputError(
        f"Sound stream {stream.index} of {origin_of(profile.clip).video} can be neither copied nor converted for "
        f"{name}. Write another kind of output, or remove that stream from the input."
    )


def _unmarked_priming(profile: Profile, stream: int, sample: io.BytesIO) -> Fraction:
    video = origin_of(profile.clip).video
    assert video is not None
    with open_video(video) as source:
        if profile.container != "matroska" or source.streams[stream].type != "audio":
            return Fraction(0)
        packets = packets_of(source, stream)
        first = next((packet for packet in packets if not is_spare(packet)), None)
        if first is None or (first.pts or 0) >= 0 or not (first.is_discard or first.has_sidedata("skip_samples")):
            return Fraction(0)
        priming = -(first.pts or 0) * fraction(first.time_base)
    sample.seek(0)
    with av.open(sample, "r") as copy:
        return Fraction(0) if next(copy.demux(audio=0)).has_sidedata("skip_samples") else priming


def _trial(profile: Profile, track: Track) -> io.BytesIO | None:
    """The start of an output with this track, or None if there can be no such output."""
    video, sample = origin_of(profile.clip).video, io.BytesIO()
    assert video is not None
    try:
        with open_video(video) as source, av.open(sample, "w", format=profile.container) as output:
            profile.add_stream(output)
            packets = add_tracks(source, output, [track], Span())
            output.start_encoding()
            if source.streams[track.stream].type == "audio":  # the first subtitle may be an hour in
                for _, packet in islice(packets, _TRIAL_PACKETS):
                    output.mux(packet)
    except (av.FFmpegError, ValueError):
        return None
    return sample
