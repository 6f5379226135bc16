"""Read a source's tags, and carry them and its chapters into an output."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reelmend_stages.media.files import QUICKTIME, fraction
from reelmend_stages.media.formats.quicktime import read_edits
from reelmend_stages.media.timecode import advance, is_timecode

# These describe how the source was coded and stored, so they would be untrue of the output.
_STALE_TAGS = (
    *("encoder", "duration", "bps", "number_of_frames", "number_of_bytes", "_statistics_"),
    *("major_brand", "minor_version", "compatible_brands", "vendor_id"),
)
_SET_ANEW = "timecode", "reel_name"
_NOT_MISSED = "software", "handler_name", "language"


def stated_timecode(path: Path, container: InputContainer, video: Stream, rate: Fraction) -> str | None:
    """That of the first frame shown."""
    places = [video.metadata, container.metadata, *(stream.metadata for stream in container.streams)]
    text = next(filter(is_timecode, (_tag(tags, "timecode") for tags in places)), None)
    tracks = [stream for stream in container.streams.data if stream.metadata.get("timecode") == text]
    if text and tracks and tracks[0].frames == 1 and container.format.name == QUICKTIME:
        for edit in read_edits(path, tracks[0].id)[:1]:  # FFmpeg gives the timecode from before the edit
            return advance(text, round(edit.source * rate), rate) or text
    return text


def stated_reel(container: InputContainer) -> str:
    places = [container.metadata, *(stream.metadata for stream in container.streams)]
    return next(filter(None, (_tag(tags, "reel_name") for tags in places)), "")


def tag_names(container: InputContainer) -> tuple[str, ...]:
    return tuple(name.lower() for name in _lasting(container.metadata) if name.lower() not in _NOT_MISSED)


def copy_stream_tags(source: Stream, target: Stream) -> None:
    target.metadata.update(_lasting(source.metadata))
    target.disposition = source.disposition


def file_tags(source: InputContainer, start: Fraction) -> dict[str, str]:
    """For an output that begins at this second of the source."""
    tags = _lasting(source.metadata)
    for name, value in tags.items():
        if name.lower() == "time_reference" and value.isdecimal() and source.streams.audio:
            # A broadcast WAV's: the samples from midnight to its first.
            tags[name] = str(max(int(value) + round(start * source.streams.audio[0].sample_rate), 0))
    return tags


def copy_chapters(
    source: InputContainer, output: OutputContainer, start: Fraction, stop: Fraction | None, stretch: Fraction
) -> None:
    """Copy those between two times in seconds, which are counted after the source's are multiplied by `stretch`."""
    chapters = []
    for chapter in source.chapters():
        tick = fraction(chapter["time_base"])
        if not tick:
            continue
        stated, end = round(chapter["start"] * stretch), round(chapter["end"] * stretch)
        begin = max(stated, round(start / tick))
        end = end if stop is None else min(end, round(stop / tick))
        if end > begin or stated == begin == end:
            chapter["start"], chapter["end"] = begin - round(start / tick), end - round(start / tick)
            chapters.append(chapter)
    output.set_chapters(chapters)


def _tag(tags: Mapping[str, str], name: str) -> str:
    return next((value for key, value in tags.items() if key.lower() == name), "")


def _lasting(tags: Mapping[str, str]) -> dict[str, str]:
    kept = (name for name in tags if not name.lower().startswith(_STALE_TAGS) and name.lower() not in _SET_ANEW)
    return {name: tags[name] for name in kept}
