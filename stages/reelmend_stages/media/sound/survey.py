"""Describe a source's other streams before the run. All its sound is decoded, so that the join meets nothing new."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from reelmend_stages.media.clock import Restart, running_on
from reelmend_stages.media.dvd import pieces_of
from reelmend_stages.media.files import MPEG, QUICKTIME, demux, open_video
from reelmend_stages.media.formats.quicktime import read_codec_tag
from reelmend_stages.media.sound.decoder import DRIFT, SoundDecoder, sound_edits
from reelmend_stages.media.streams import Sound, SoundEdit, SoundFormat, SourceStream

_UNLISTED = *MPEG, "dv"  # containers in which a stream may appear anywhere
_SEARCH_MARGIN = 1 << 20  # bytes after a stream's first packet, in which FFmpeg learns its format
_LONGEST_GAP = 3600  # seconds; a longer one is a broken timestamp, and its silence would fill the disk


class _Listener:
    """Gathers what one track's packets show."""

    def __init__(self, stream: Any, edits: tuple[SoundEdit, ...]) -> None:
        self._decoder, self._tick, self._edits = SoundDecoder(stream, edits), float(stream.time_base), edits
        self._formats: list[tuple[float, SoundFormat]] = []
        self._events: dict[str, list[float]] = {"gaps": [], "overlaps": [], "cuts": [], "faults": []}
        self._start: float | None = None
        self._due = self._stop = self._longest_packet = self._longest_overlap = self.longest_gap = 0.0
        self._overlap = 0.0
        self._has_hidden_start = False
        self.place: int | None = None
        """The byte at which the track begins."""

    def hear(self, packet: av.Packet) -> None:
        self.place = packet.pos if self.place is None else self.place
        self._has_hidden_start |= self._start is None and (packet.is_discard or packet.has_sidedata("skip_samples"))
        second = self._decoder.clock if packet.pts is None else packet.pts * self._tick
        try:
            for heard in self._decoder.decode(packet):
                if not self._formats or heard.format != self._formats[-1][1]:
                    self._formats.append((heard.second, heard.format))
                self._place(heard.second, len(heard.kept) / heard.format.rate, heard.follows_cut)
        except av.FFmpegError:
            self._events["faults"].append(second)
            self._place(second, (packet.duration or 0) * self._tick, follows_cut=False)

    def _place(self, second: float, length: float, follows_cut: bool) -> None:
        if self._start is None:
            self._start = self._due = self._stop = second
        late, earlier, self._overlap = second - self._due, self._overlap, 0.0
        if follows_cut and self._longest_packet:
            self._events["cuts"].append(second)
        elif late > DRIFT:
            self._events["gaps"].append(self._due)
        elif late < -DRIFT:  # packets that share a time make one overlap
            self._events["overlaps"] += [] if earlier else [second]
            self._overlap = earlier - late
        if follows_cut or abs(late) > DRIFT:
            self._due = second
        self.longest_gap = max(self.longest_gap, second - self._stop)
        self._longest_overlap = max(self._longest_overlap, self._overlap)
        self._due += length
        self._stop, self._longest_packet = max(self._stop, self._due), max(self._longest_packet, length)

    def sound(self) -> Sound | None:
        if self._start is None:
            return None
        return Sound(
            self._start,
            self._stop,
            tuple(self._formats),
            gaps=tuple(self._events["gaps"]),
            overlaps=tuple(self._events["overlaps"]),
            cuts=tuple(self._events["cuts"]),
            faults=tuple(self._events["faults"]),
            has_hidden_start=self._has_hidden_start,
            longest_packet=self._longest_packet,
            edits=self._edits,
            longest_overlap=self._longest_overlap,
        )


class Survey:
    """Is given the packets of its `wanted` streams as an open file is read through."""

    def __init__(self, path: Path, container: InputContainer, pictures: int, *, wanted: bool = True) -> None:
        self._path, self._container, self._pictures = path, container, pictures
        self._others = [stream for stream in container.streams if wanted and stream.index != pictures]
        self._listeners = {
            stream.index: _Listener(stream, sound_edits(path, stream) if container.format.name == QUICKTIME else ())
            for stream in self._others
            if stream.type == "audio" and stream.codec_context and stream.time_base
        }
        self._is_unlisted = wanted and container.format.name in _UNLISTED
        self._known = _known_streams(container)
        self.wanted = list(self._listeners)

    def hear(self, packet: av.Packet) -> None:
        self._listeners[packet.stream.index].hear(packet)

    def read_through(self, restarts: Sequence[Restart] = ()) -> Survey:
        for packet in running_on(demux(self._container, self.wanted), restarts) if self.wanted else ():
            self.hear(packet)
        return self

    def finish(self, restarts: Sequence[Restart]) -> tuple[tuple[SourceStream, ...], int]:
        """The streams, and how many bytes of the file must be searched to find them all.

        The sound is heard again if a stream came late, or if the clock that it was heard by started again.
        """
        if self._is_unlisted:
            size = sum(piece.stat().st_size for piece in pieces_of(self._path))
            with open_video(self._path, depth=size + _SEARCH_MARGIN) as whole:
                if (late := _known_streams(whole) - self._known) or restarts:
                    deep = Survey(self._path, whole, self._pictures).read_through(restarts)
                    places = [deep._listeners[index].place if index in deep.wanted else None for index in late]
                    depths = ((size if place is None else place) + _SEARCH_MARGIN for place in places)
                    return deep.streams(), max(depths, default=0)
        return self.streams(), 0

    def streams(self) -> tuple[SourceStream, ...]:
        return tuple(self._describe(stream) for stream in self._others if not self._is_carried_as_tags(stream))

    def _describe(self, stream: Any) -> SourceStream:
        codec = stream.codec_context.codec if stream.codec_context else None
        name = codec.canonical_name if codec else getattr(stream, "name", None) if stream.type == "data" else None
        if stream.type != "audio":
            is_text = stream.type == "subtitle" and codec is not None and (codec.text_sub or name == "eia_608")
            return SourceStream(
                stream.index, stream.type, name or stream.type, stream.metadata.get("filename", ""), is_text
            )
        listener = self._listeners.get(stream.index)
        sound, unusable = listener.sound() if listener else None, ""
        if listener is None:
            unusable = "there is no decoder for it"
        elif sound is None:
            unusable = "it is empty"
        elif listener.longest_gap > _LONGEST_GAP:
            unusable = f"its timestamps jump by {listener.longest_gap:.0f} s, and the limit is {_LONGEST_GAP} s"
        return SourceStream(stream.index, "sound", name or self._tag_of(stream), sound=sound, unusable=unusable)

    def _tag_of(self, stream: Any) -> str:
        """What the container calls a codec that FFmpeg does not know."""
        is_quicktime = self._container.format.name == QUICKTIME
        return (read_codec_tag(self._path, stream.id) if is_quicktime else "") or "unknown"

    def _is_carried_as_tags(self, stream: Any) -> bool:
        """QuickTime keeps its timecode and its chapters' titles in tracks. A DVD's index says nothing of the film."""
        if stream.type != "data":
            return False
        chapters = stream.name == "bin_data" and self._container.format.name == QUICKTIME and self._container.chapters()
        return "timecode" in stream.metadata or bool(chapters) or stream.name == "dvd_nav_packet"


def _known_streams(container: InputContainer) -> set[int]:
    """Those that FFmpeg has found, and, if they are sound, has learnt the format of."""
    unknown = {s.index for s in container.streams.audio if s.codec_context and not s.codec_context.sample_rate}
    return {stream.index for stream in container.streams} - unknown
