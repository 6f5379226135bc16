"""The sound that lies beside a sequence, as WAV."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from reelmend import Clip, InputError
from reelmend_stages.media.files import check_file, open_video
from reelmend_stages.media.origin import origin_of, timeline_of
from reelmend_stages.media.sound.tracks import Span, Track, add_tracks

_COPIED = ("pcm_s16le", "pcm_s24le", "pcm_s32le", "pcm_f32le", "pcm_f64le")
_CODECS = {"u8": "pcm_s16le", "s16": "pcm_s16le", "s32": "pcm_s32le", "dbl": "pcm_f64le"}  # by decoded samples
_IN_STEP = Fraction(1, 500)  # seconds; containers round timestamps by less than this
_SAME_LENGTH = 2  # frames by which sound and pictures may differ without a notice


def find_wav(folder: Path, notice: Callable[[str], None]) -> Path | None:
    """The only WAV among the pictures, or else the one beside the folder that has the folder's name."""
    found = _wavs(folder) or [path for path in _wavs(folder.parent) if path.stem == folder.name]
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        notice(f"{found[0].parent} holds several WAV files ({names}), so none is used. Choose one with `sound`.")
    return found[0] if len(found) == 1 else None


def check_wav(path: Path, frames: int, rate: Fraction, notice: Callable[[str], None]) -> None:
    check_file(path)
    try:
        with open_video(path) as file:
            is_wav, seconds = file.format.name == "wav" and file.streams.audio, (file.duration or 0) / av.time_base
    except InputError:
        is_wav = False
    if not is_wav:
        raise InputError(f"{path} is not a WAV file, or is damaged. Name another with `sound`, or set it to `none`.")
    if abs(seconds * rate - frames) > _SAME_LENGTH:
        notice(
            f"{path.name} lasts {seconds:.2f} s, and the pictures {float(frames / rate):.2f} s at {float(rate):g} "
            "frames a second. They start together. Check `rate`."
        )


def plan_wavs(clip: Clip, name: str, notice: Callable[[str], None]) -> dict[str, Track]:
    """A file name for each of the source's sound tracks."""
    origin = origin_of(clip)
    if origin.video is None:
        return {}
    with open_video(origin.video) as source:
        tracks = [_track(origin.video, stream) for stream in source.streams.audio]
        if source.streams.subtitles or source.chapters():
            notice(f"{name}: subtitles and chapters are left out, as pictures cannot hold them.")
    if origin.series:
        return {origin.video.name: tracks[0]}
    return {f"{origin.video.stem}{f'_{n}' * (len(tracks) > 1)}.wav": track for n, track in enumerate(tracks, 1)}


def write_wav(clip: Clip, track: Track, frames: range, path: Path) -> None:
    """The sound of these frames, starting with the first. A sequence's own WAV is copied when nothing is cut."""
    origin, timeline = origin_of(clip), timeline_of(clip)
    assert origin.video is not None
    span = Span(
        timeline.seconds(frames.start), timeline.seconds(frames.stop) if frames.stop < clip.frames else origin.end
    )
    if origin.series and span == (0, None):
        shutil.copyfile(origin.video, path)
        return
    with (
        open_video(origin.video) as source,
        av.open(f"file:{path}", "w", format="wav", container_options={"rf64": "auto"}) as output,
    ):
        packets = add_tracks(source, output, [track], span)
        output.start_encoding()
        for packet in _without_gaps(packets, output.streams.audio[0]):
            output.mux(packet)


def _wavs(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.[wW][aA][vV]") if not path.name.startswith("."))


def _track(path: Path, stream: Any) -> Track:
    codec = stream.codec_context
    if not (codec and codec.format):
        raise InputError(f"Sound stream {stream.index} of {path} cannot be decoded. Remove it from the input.")
    if codec.name in _COPIED:
        return Track(stream.index)
    return Track(
        stream.index, "pcm_s24le" if "s24" in codec.name else _CODECS.get(codec.format.packed.name, "pcm_f32le")
    )


def _without_gaps(packets: Iterator[tuple[float, av.Packet]], stream: Any) -> Iterator[av.Packet]:
    """WAV has no timestamps, so sound that is due later is preceded by silence."""
    codec, written = stream.codec_context, 0
    rate, width = codec.sample_rate, int(codec.name[5:7]) // 8 * codec.channels
    for second, packet in packets:
        late, data = round(second * rate) - written, bytes(packet)
        if abs(late) > _IN_STEP * rate:
            data = bytes(late * width) + data if late > 0 else data[-late * width :]
        if data:
            placed = av.Packet(data)
            placed.stream, placed.time_base, placed.pts, placed.dts = stream, Fraction(1, rate), written, written
            written += len(data) // width
            yield placed
