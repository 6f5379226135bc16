"""Find where a video changes its aspect, colours or size, without decoding it all.

Codecs state these in a header on each keyframe. A frame is decoded only when that header is one not seen before.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from reelmend_stages.media.files import fraction
from reelmend_stages.media.formats.dv import TapeTimecode
from reelmend_stages.media.origin import ColourTags

_HEAD = 2048  # bytes of a packet within which its headers lie
_MOST_HEADERS = 64  # a damaged stream may have a new one on every frame
_MOST_NAMED = 3
_DV_CONTROL_PACK, _DV_CONTROL = 453, 0x61  # its offset in a frame, and its first byte (IEC 61834-4)
_UNTIL_START_CODE = rb".*?(?=\x00\x00[\x00\x01])"
_SEQUENCE_HEADERS = {
    "mpeg1video": rb"\x00\x00\x01\xb3.{4}",
    "mpeg2video": rb"\x00\x00\x01\xb3.*?(?=\x00\x00\x01[\x00\xb8])",
    "mpeg4": rb"\x00\x00\x01\x20" + _UNTIL_START_CODE,
    "h264": rb"\x00[\x00-\xff][\x01-\xff][\x27\x47\x67]" + _UNTIL_START_CODE,  # after a start code or a length
    "hevc": rb"\x00[\x00-\xff][\x01-\xff]\x42\x01" + _UNTIL_START_CODE,
}


class _Look(NamedTuple):
    layout: str
    aspect: Fraction
    colours: tuple[int, ...]
    field_order: int


class Changes(NamedTuple):
    aspects: tuple[tuple[int, Fraction], ...] = ()
    """Each aspect after its first frame; empty when there is only one."""
    misfits: tuple[tuple[range, str], ...] = ()


class HeaderWatch:
    """Is shown each of a video's packets in turn."""

    def __init__(self, stream: av.VideoStream) -> None:
        decoder = stream.codec_context
        self._codec, self._extradata, self._size = decoder.name, decoder.extradata, (decoder.width, decoder.height)
        self._count = 0
        self.tape = TapeTimecode()
        self._samples: dict[bytes, tuple[bytes, bytes | None]] = {}
        """The first packet with each header, and the codec's own header at that point."""
        self._runs: list[tuple[int, bytes]] = []

    def see(self, packet: av.Packet) -> None:
        self._count += 1
        if self._codec == "dvvideo":
            self.tape.see(packet)
        if not packet.is_keyframe:
            return
        header = _header(self._codec, bytes(memoryview(packet)[:_HEAD]))
        if packet.has_sidedata("new_extradata"):
            header = self._extradata = bytes(packet.get_sidedata("new_extradata"))
        if header is None or (self._runs and header == self._runs[-1][1]):
            return
        if header not in self._samples:
            if len(self._samples) == _MOST_HEADERS:
                return
            self._samples[header] = bytes(packet), self._extradata
        self._runs.append((self._count - 1, header))

    def changes(self, path: Path, frames: np.ndarray, length: int, notice: Callable[[str], None]) -> Changes:
        """`frames` gives the frame in each packet. Each kind of change gets a notice."""
        if len(self._samples) < 2:
            return Changes()
        looks = {header: self._look(*sample) for header, sample in self._samples.items()}
        # The frame before a hidden keyframe's first shown one is the latest of those so far.
        starts = np.where(frames >= 0, frames, np.maximum.accumulate(frames) + 1)
        by_frame = {int(starts[packet]): look for packet, header in self._runs if (look := looks[header])}
        runs = sorted((frame, look) for frame, look in by_frame.items() if frame < length)
        if not runs:
            return Changes()

        def turns(name: str) -> list[tuple[int, _Look]]:
            return [run for (_, old), run in pairwise(runs) if getattr(run[1], name) != getattr(old, name)]

        aspects = [(0, runs[0][1].aspect), *((frame, look.aspect) for frame, look in turns("aspect"))]
        if len(aspects) > 1:
            steps = [f"to {_ratio(aspect)} at frame {frame}" for frame, aspect in aspects[1:]]
            notice(
                f"The shape of {path} changes: its pixels go from {_ratio(aspects[0][1])} {some_of(steps)}. An output "
                "states the shape of most of its frames. To keep each, write the parts with --frames."
            )
        for name, words in (("colours", "colour tags"), ("field_order", "field order")):
            if found := [f"at frame {frame}" for frame, _ in turns(name)]:
                notice(f"{path} changes its {words} {some_of(found)}. Outputs state what the first frame has.")
        stops = [*(frame for frame, _ in runs[1:]), length]
        misfits = tuple(
            (range(frame, stop), look.layout)
            for (frame, look), stop in zip(runs, stops, strict=True)
            if look.layout != runs[0][1].layout
        )
        return Changes(tuple(aspects) if len(aspects) > 1 else (), misfits)

    def _look(self, data: bytes, extradata: bytes | None) -> _Look | None:
        decoder, packet = av.CodecContext.create(self._codec, "r"), av.Packet(len(data))
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.extradata, decoder.thread_count = extradata, 1
        decoder.width, decoder.height = self._size
        decoder.options = {"flags2": "+showall"}  # the keyframe of an open GOP is not always a clean start
        packet.update(data)
        try:
            frame = [*decoder.decode(packet), *decoder.decode(None)][0]
            tags = ColourTags.of(frame)
        except (av.FFmpegError, IndexError):
            return None
        layout = f"{frame.width}x{frame.height} {frame.format.name.replace('yuvj', 'yuv')}"
        colours = tags.range, tags.matrix, tags.primaries, tags.transfer
        return _Look(layout, fraction(decoder.sample_aspect_ratio) or Fraction(1), colours, tags.field_order)


def some_of(items: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more times" if more > 0 else "")


def _ratio(aspect: Fraction) -> str:
    return f"{aspect.numerator}:{aspect.denominator}"


def _header(codec: str, head: bytes) -> bytes | None:
    """The bytes of a keyframe that state its size, aspect and colours; None if it has none that we know."""
    if codec == "dvvideo":
        pack = head[_DV_CONTROL_PACK : _DV_CONTROL_PACK + 5]
        is_whole = len(pack) == 5 and pack[0] == _DV_CONTROL  # a dropout may have taken it
        return bytes([head[3] & 0x80, pack[2] & 0x07, pack[3] & 0x50]) if is_whole else None
    if codec == "prores":
        return head[16:25]
    found = re.search(_SEQUENCE_HEADERS[codec], head, re.DOTALL) if codec in _SEQUENCE_HEADERS else None
    return found[0] if found else None
