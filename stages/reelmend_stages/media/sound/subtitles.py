"""Write text subtitles and closed captions in another format, with their bold, italics and underlining."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.subtitles.subtitle import SubtitleSet

from reelmend_stages.media.files import fraction
from reelmend_stages.media.sound.carrier import Copier, Span, Track

_PLAIN_FIELDS = b"0,0,Default,,0,0,0,,"
"""What FFmpeg puts before a subtitle's text: its order, layer, style and margins."""
_CAPTION_PLACES = re.compile(rb"\{\\an\d\}|\{\\pos\([^)]*\)\}")  # on a grid that the other formats lack


class SubtitleConverter(Copier):
    def __init__(self, stream: Any, output: OutputContainer, track: Track, span: Span, stretch: Fraction) -> None:
        super().__init__(stream, output, track, span, stretch)
        self._showing: list[tuple[int, bytes]] = []
        """Each line that is on screen, after the tick at which it ends."""
        self._since = 0

    def _add_stream(self, output: OutputContainer) -> Any:
        # The source's own styles have sizes on a scale that the other format does not share, so take plain ones.
        plain: Any = av.CodecContext.create("subrip", "r")
        plain.open()
        stream: Any = output.add_stream(str(self.track.convert_to), time_base=Fraction(1, 1000))
        stream.codec_context.subtitle_header = plain.subtitle_header
        return stream

    def carry(self, packet: av.Packet) -> Iterable[av.Packet]:
        try:
            lines = [] if packet.is_discard else self.codec.decode(packet)
        except av.FFmpegError:
            return []
        start = self.clock if packet.pts is None else packet.pts
        return self._show(start, start + (packet.duration or 0), _texts(lines))

    def finish(self) -> Iterable[av.Packet]:
        return self._show_all()

    def _show(self, start: int, stop: int, texts: list[bytes]) -> Iterator[av.Packet]:
        yield from self._show_until(start)
        self._since = start
        self._showing += [(stop, text) for text in texts]
        if self.target.codec_context.name != "mov_text":
            yield from self._show_all()

    def _show_all(self) -> Iterator[av.Packet]:
        return self._show_until(max((end for end, _ in self._showing), default=0))

    def _show_until(self, tick: int) -> Iterator[av.Packet]:
        """Timed text shows one packet at a time, so lines that overlap are joined for as long as they do."""
        while self._showing and self._since < tick:
            stop = min(tick, *(end for end, _ in self._showing))
            if stop > self._since:
                text = _PLAIN_FIELDS + rb"{\r}\N".join(text for _, text in self._showing)
                line = self.target.codec_context.encode_subtitle(SubtitleSet.create(text, 0, 0))
                line.pts, line.duration, line.is_keyframe = self._since, stop - self._since, True
                yield from Copier.carry(self, line)
            self._since, self._showing = stop, [(end, text) for end, text in self._showing if end > stop]


class CaptionConverter(SubtitleConverter):
    """EIA-608 packets are commands to a screen. The decoder gives a caption, with its own times, once it has gone."""

    _end = 0

    def carry(self, packet: av.Packet) -> Iterable[av.Packet]:
        self._end = max(self._end, (packet.pts or 0) + (packet.duration or 0))
        return self._decoded(packet)

    def finish(self) -> Iterator[av.Packet]:
        yield from self._decoded(av.Packet())
        yield from super().finish()

    def _decoded(self, packet: av.Packet) -> Iterable[av.Packet]:
        caption, tick = None, fraction(self.source.time_base)
        with suppress(av.FFmpegError):
            caption = self.codec.decode2(packet)
        if caption is None:
            return []
        start = round(Fraction(caption.pts, av.time_base) / tick)
        stop = start + round(Fraction(caption.end_display_time, 1000) / tick) if packet.size else self._end
        texts = (_CAPTION_PLACES.sub(b"", text).replace(rb"\h", b" ").strip() for text in _texts(caption)[-1:])
        return self._show(start, stop, [text for text in texts if text])


def _texts(lines: Iterable[Any]) -> list[bytes]:
    return [line.ass.split(b",", _PLAIN_FIELDS.count(b","))[-1] for line in lines]
