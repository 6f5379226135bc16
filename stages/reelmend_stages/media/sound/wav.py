"""The sound that lies beside a sequence, as WAV, and its subtitles, as SubRip."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import av

from reelmend import Clip, InputError
from reelmend_stages.media.account import Account, Fate
from reelmend_stages.media.files import check_file, demux, open_video
from reelmend_stages.media.formats.riff import read_chunks
from reelmend_stages.media.origin import origin_of, timeline_of
from reelmend_stages.media.sound.carrier import Span, Track
from reelmend_stages.media.sound.survey import Survey
from reelmend_stages.media.sound.track_plan import enter_track, rehearse, unconvertible
from reelmend_stages.media.sound.tracks import add_tracks
from reelmend_stages.media.source_timecode import timecode_at
from reelmend_stages.media.streams import SourceStream
from reelmend_stages.media.timecode import frames_since_midnight
from reelmend_stages.media.video.tags import file_tags
from reelmend_stages.media.video.verify import verify_sound

_CODECS = {"u8": "pcm_s16le", "s16": "pcm_s16le", "s32": "pcm_s32le", "flt": "pcm_f32le"}  # by decoded samples
_SAME_LENGTH = 2  # frames by which sound and pictures may differ without a notice
_BROADCAST_TAGS = {  # FFmpeg reads the bext chunk's fields under one name, and writes them from another
    "comment": "description",
    "encoded_by": "originator",
    "date": "origination_date",
    "creation_time": "origination_time",
}
_REWRITTEN_CHUNKS = {"fmt", "data", "bext", "LIST", "fact", "ds64", "JUNK", "PAD", "FLLR"}


def find_wav(folder: Path, notice: Callable[[str], None]) -> Path | None:
    """The only WAV among the pictures, or else the one beside the folder that has the folder's name."""
    found = _wavs(folder) or [path for path in _wavs(folder.parent) if path.stem == folder.name]
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        notice(f"{found[0].parent} holds several WAV files ({names}), so none is used. Choose one with `sound`.")
    return found[0] if len(found) == 1 else None


def survey_wav(path: Path, frames: int, rate: Fraction, notice: Callable[[str], None]) -> SourceStream:
    check_file(path)
    streams: tuple[SourceStream, ...] = ()
    try:
        with open_video(path) as file:
            streams = Survey(path, file, -1).read_through().streams() if file.format.name == "wav" else ()
    except (InputError, av.FFmpegError):
        pass
    stream = next((stream for stream in streams if stream.sound and stream.sound.formats), None)
    if stream is None or stream.sound is None:
        raise InputError(f"{path} is not a WAV file, or is damaged. Name another with `sound`, or set it to `none`.")
    if abs(stream.sound.stop * rate - frames) > _SAME_LENGTH:
        notice(
            f"{path.name} lasts {stream.sound.stop:.2f} s, and the pictures {float(frames / rate):.2f} s at "
            f"{float(rate):g} frames a second. They start together. Check `rate`."
        )
    return stream


def plan_side_files(clip: Clip, frames: range, account: Account) -> dict[str, Track]:
    """A file name for each of the source's sound tracks and text subtitles."""
    origin, files = origin_of(clip), dict[str, Track]()
    if origin.video is None:
        return {}
    tracks = {stream: _track(clip, stream, account.name) for stream in origin.streams}
    for kind, suffix in (("sound", ".wav"), ("subtitle", ".srt")):
        kin = [track for stream, track in tracks.items() if track and stream.kind == kind]
        files |= {f"{origin.video.stem}{f'_{n}' * (len(kin) > 1)}{suffix}": track for n, track in enumerate(kin, 1)}
    if not origin.series:
        for stream, track in tracks.items():
            enter_track(account, clip, stream, track)
        return files
    [(stream, track)] = tracks.items()
    assert track is not None
    if _span(clip, frames) == (0, None):
        account.enter(str(stream), Fate.KEPT)
    elif lost := sorted(read_chunks(origin.video) - _REWRITTEN_CHUNKS):
        words = f"{origin.video.name} is cut to these frames, so these of its chunks are left out: {', '.join(lost)}."
        account.enter(str(stream), Fate.CONVERTED, words)
    else:
        enter_track(account, clip, stream, track)
    return {origin.video.name: track}


def write_side_file(clip: Clip, track: Track, frames: range, path: Path) -> None:
    """The track during these frames, starting with the first. A sequence's own WAV is copied when nothing is cut."""
    origin, span = origin_of(clip), _span(clip, frames)
    assert origin.video is not None
    if origin.series and span == (0, None):
        shutil.copyfile(origin.video, path)
        return
    tags = _wav_tags(clip, track, frames) if track.stream.sound else {}
    options = {"rf64": "auto", "write_bext": str(int("time_reference" in tags))} if track.stream.sound else {}
    with ExitStack() as stack:
        output = stack.enter_context(av.open(f"file:{path}", "w", _container(track), container_options=options))
        output.metadata.update(tags)
        packets = add_tracks(origin, output, [track], span, stack)
        output.start_encoding()
        for _, packet in packets:
            output.mux(packet)
    if track.stream.sound:
        verify_sound(path.name, track, span, (0, _seconds(path)))


def _wavs(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.[wW][aA][vV]") if not path.name.startswith("."))


def _span(clip: Clip, frames: range) -> Span:
    timeline = timeline_of(clip)
    stop = timeline.seconds(frames.stop) if frames.stop < clip.frames else origin_of(clip).end
    return Span(timeline.seconds(frames.start), stop)


def _container(track: Track) -> str:
    return "wav" if track.stream.sound else "srt"


def _track(clip: Clip, stream: SourceStream, name: str) -> Track | None:
    if stream.sound and stream.sound.formats and not stream.unusable:
        codec = "pcm_s24le" if "s24" in stream.codec else _CODECS.get(stream.sound.widest.samples, "pcm_f64le")
        track = Track(stream, codec, from_zero=True)
    elif stream.is_text:
        track = Track(stream, "subrip")
    else:
        return None
    if rehearse(origin_of(clip), track._replace(from_zero=False), _container(track), lambda output: None):
        return track
    if stream.sound:
        raise unconvertible(origin_of(clip), stream, name)
    return None


def _wav_tags(clip: Clip, track: Track, frames: range) -> dict[str, str]:
    """A broadcast WAV's fields, with the time of its new first sample. A video's timecode gives that too."""
    origin = origin_of(clip)
    if origin.series:
        with origin.open() as source:
            tags = file_tags(source, _span(clip, frames).shift)
        is_broadcast = "time_reference" in tags
        return {_BROADCAST_TAGS.get(name, name) if is_broadcast else name: value for name, value in tags.items()}
    if not (track.stream.sound and (timecode := timecode_at(clip, frames.start))):
        return {}
    seconds = frames_since_midnight(timecode, clip.rate) / clip.rate
    return {"time_reference": str(round(seconds * track.stream.sound.widest.rate))}


def _seconds(path: Path) -> float:
    try:
        with open_video(path, probe=False) as file:
            return sum((packet.duration or 0) * float(packet.time_base) for packet in demux(file, [0]))
    except InputError:
        return 0
