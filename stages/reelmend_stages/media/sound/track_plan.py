"""Find out before the run how an output can hold its source's other streams, by trying."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from contextlib import ExitStack
from fractions import Fraction
from itertools import islice
from typing import Any

import av

from reelmend import Clip, InputError
from reelmend_stages.media.account import Account, Fate
from reelmend_stages.media.files import demux, fraction
from reelmend_stages.media.origin import Origin, frame_at, origin_of
from reelmend_stages.media.sound.carrier import Span, Track, is_plain_pcm, is_spare
from reelmend_stages.media.sound.tracks import INTERLEAVING, add_tracks
from reelmend_stages.media.streams import SourceStream
from reelmend_stages.media.video.profiles import Profile

_TRIAL_PACKETS = 4
_SAMPLE_BYTES = 1 << 20
_USUAL_LAYOUTS = dict(enumerate(("mono", "stereo", "2.1", "4.0", "5.0", "5.1", "6.1", "7.1"), 1))  # FFmpeg's
_CHECKS_ON_PICTURES = re.compile(r"rawcooked|md5|\.sha\d*$|checksum|qctools", re.IGNORECASE)


class _Sample(io.BytesIO):
    """A file that keeps only its start."""

    def write(self, data: Any) -> int:
        if self.tell() < _SAMPLE_BYTES:
            return super().write(data)
        self.seek(len(data), io.SEEK_CUR)
        return len(data)


def plan_tracks(profile: Profile, account: Account) -> list[Track]:
    tracks = []
    for stream in origin_of(profile.clip).streams:
        track = None if stream.unusable else _copy(profile, stream) or _conversion(profile, stream, account.name)
        enter_track(account, profile.clip, stream, track)
        tracks += [track] if track else []
        if track and profile.container == "matroska" and (layout := _unusual_pcm_layout(track)):
            account.convert(f"layout of {stream}", f"it cannot say that the channels of {stream} are {layout}")
    return tracks


def enter_track(account: Account, clip: Clip, stream: SourceStream, track: Track | None) -> None:
    """Put in an output's account what becomes of a stream."""
    if track is None:
        undecodable = stream.sound and not stream.sound.formats
        why = stream.unusable or ("it cannot be decoded" if undecodable else "it cannot be carried")
        account.enter(str(stream), Fate.LOST, f"{stream} ({stream.name or stream.codec}) is left out, as {why}.")
    elif stream.kind == "attachment" and _CHECKS_ON_PICTURES.search(stream.name):
        account.enter(
            str(stream),
            Fate.OUTDATED,
            f"the attachment '{stream.name}' is copied, but it describes the source's pictures, and no longer these. "
            "It cannot rebuild or check them. Leave it out with `tracks` in `decode`.",
        )
    elif not track.convert_to or not (words := _conversion_words(clip, track)):
        account.enter(str(stream), Fate.KEPT)
    else:
        account.enter(str(stream), Fate.CONVERTED, words)


def rehearse(origin: Origin, track: Track, container: str, begin: Callable[[Any], object]) -> io.BytesIO | None:
    """The start of an output with this track, or None if there can be no such output.

    Sound that the survey found regular is the same throughout, so its first packets stand for all.
    """
    sample, sound = _Sample(), track.stream.sound
    try:
        with ExitStack() as stack:
            output = stack.enter_context(av.open(sample, "w", container, container_options=INTERLEAVING))
            begin(output)
            packets = add_tracks(origin, output, [track], Span(), stack)
            output.start_encoding()
            if sound:  # the first subtitle may be an hour in
                for _, packet in islice(packets, _TRIAL_PACKETS if sound.is_regular else None):
                    output.mux(packet)
    except (av.FFmpegError, ValueError):
        return None
    return sample


def unconvertible(origin: Origin, stream: SourceStream, name: str) -> InputError:
    assert stream.sound is not None
    others = [other.index for other in origin.streams if other is not stream]
    remedy = "film.sound=none" if origin.series else f"film.tracks='{others}'"
    return InputError(
        f"Sound stream {stream.index} of {origin.video} ({stream.codec}, {stream.sound.widest}) can be neither copied "
        f"nor converted for {name}. Write another kind of output, or leave it out, as in --set {remedy}."
    )


def _conversion_words(clip: Clip, track: Track) -> str:
    """Empty if the output gets the very same samples in the same codec."""
    stream, sound = track.stream, track.stream.sound
    words = [f"is converted from {stream.codec} to {track.convert_to}."] * (stream.codec != track.convert_to)
    if sound and len(sound.formats) > 1:
        words.append(f"becomes {sound.widest} throughout.")
    if sound and sound.cuts:
        words.append(f"is cut as its edit list says, first at frame {frame_at(clip, sound.cuts[0])}.")
    if sound and sound.gaps:
        words.append("has its gaps filled with silence.")
    if sound and sound.overlaps:
        words.append("has its overlaps dropped.")
    if sound and sound.faults:
        words.append(
            f"cannot be decoded in {len(sound.faults)} of its packets, first at {sound.faults[0]:.2f} s. They are left "
            "blank, and the rest stays in step."
        )
    return f"{stream} {' It '.join(words)}" if words else ""


def _unusual_pcm_layout(track: Track) -> str:
    """Matroska states only how many channels PCM has, and players take them to be in the usual order."""
    sound = track.stream.sound
    if not (sound and sound.formats and is_plain_pcm(track.convert_to or track.stream.codec)):
        return ""
    _, channels, layout, _ = sound.widest
    is_usual = layout.endswith("channels") or layout.removesuffix("(side)") == _USUAL_LAYOUTS.get(channels)
    return "" if is_usual else layout


def _copy(profile: Profile, stream: SourceStream) -> Track | None:
    if sound := stream.sound:
        if sound.is_spliced or not (sound.is_regular or profile.holds_gaps) or not profile.copies_sound(stream.codec):
            return None
    elif stream.kind == "video":
        return None
    sample = rehearse(origin_of(profile.clip), Track(stream), profile.container, profile.add_stream)
    return None if sample is None else Track(stream, priming=_unmarked_priming(profile, stream, sample))


def _conversion(profile: Profile, stream: SourceStream, name: str) -> Track | None:
    origin, sound = origin_of(profile.clip), stream.sound
    if sound and sound.formats:
        track = Track(stream, profile.sound_codec(stream.codec, sound.widest.samples))
    elif stream.is_text:
        track = Track(stream, profile.subtitle_codec)
    else:
        return None
    if rehearse(origin, track, profile.container, profile.add_stream):
        return track
    if sound:
        raise unconvertible(origin, stream, name)
    return None


def _unmarked_priming(profile: Profile, stream: SourceStream, sample: io.BytesIO) -> Fraction:
    has_priming = stream.sound and stream.sound.has_hidden_start and not is_plain_pcm(stream.codec)
    if profile.container != "matroska" or not has_priming:
        return Fraction(0)
    with origin_of(profile.clip).open() as source:
        first = next((packet for packet in demux(source, [stream.index]) if not is_spare(packet)), None)
        if first is None or (first.pts or 0) >= 0:
            return Fraction(0)
        priming = -(first.pts or 0) * fraction(first.time_base)
    sample.seek(0)
    with av.open(sample, "r") as copy:
        return Fraction(0) if next(copy.demux(audio=0)).has_sidedata("skip_samples") else priming
