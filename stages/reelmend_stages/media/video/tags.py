"""Carry a source's tags and chapters into an output."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reelmend_stages.media.files import fraction
from reelmend_stages.media.timecode import advance

# These describe how the source was coded and stored, so they would be untrue of the output.
_STALE_TAGS = (
    *("encoder", "duration", "bps", "number_of_frames", "number_of_bytes", "_statistics_"),
    *("major_brand", "minor_version", "compatible_brands", "vendor_id"),
)


def _lasting(tags: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not name.lower().startswith(_STALE_TAGS)}


def copy_stream_tags(source: Stream, target: Stream) -> None:
    target.metadata.update(_lasting(source.metadata))
    target.disposition = source.disposition


def copy_film_tags(source: InputContainer, output: OutputContainer, start: Fraction, stop: Fraction | None) -> None:
    """Copy the file's tags, and its chapters between two times in seconds."""
    output.metadata.update(_lasting(source.metadata))
    chapters = []
    for chapter in source.chapters():
        tick = fraction(chapter["time_base"])
        begin = max(chapter["start"], round(start / tick))
        end = chapter["end"] if stop is None else min(chapter["end"], round(stop / tick))
        if end > begin or chapter["start"] == begin == end:
            chapter["start"], chapter["end"] = begin - round(start / tick), end - round(start / tick)
            chapters.append(chapter)
    output.set_chapters(chapters)


def move_timecode(video: Stream, output: OutputContainer, start: Fraction, rate: Fraction) -> None:
    """Make the timecode that of the frame at `start` seconds, with which the output begins."""
    frames = round((start - (video.start_time or 0) * fraction(video.time_base)) * rate)
    for tags in (output.metadata, *(stream.metadata for stream in output.streams)):
        for name in [name for name in tags if name.lower() == "timecode"]:
            if moved := advance(tags.pop(name), frames, rate):
                tags[name] = moved
