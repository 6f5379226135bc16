"""Decode packets strictly, noting which packet each frame came from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

import av

from reelmend_stages.media.files import logged


def be_strict(decoder: av.VideoCodecContext) -> None:
    """Use one thread, and fail on damage rather than hide it."""
    decoder.thread_count = 1
    # H.264 would fail on the references that an open GOP lacks after a seek. It marks its damaged frames instead.
    decoder.options = {"err_detect": "crccheck" if decoder.name == "h264" else "crccheck+explode"}


def decode_packets(
    decoder: av.VideoCodecContext, packets: Iterable[tuple[int, av.Packet]]
) -> Iterator[tuple[int, av.VideoFrame | None]]:
    """Frames in the order shown, each with its packet's number. None stands for a packet that is damaged."""
    be_strict(decoder)
    last = 0
    for number, packet in chain(packets, [(0, None)]):
        if packet is not None:
            packet.pts = packet.dts = last = number  # the decoder carries this through any reordering
        frames = _decode(decoder, packet)
        if frames is None:
            yield last, None
        for frame in frames or []:
            yield last if frame.pts is None else frame.pts, None if frame.is_corrupt else frame


def _decode(decoder: av.VideoCodecContext, packet: av.Packet | None) -> list[av.VideoFrame] | None:
    try:
        if decoder.name != "ffv1":
            return decoder.decode(packet)
        with logged() as errors:  # FFV1 only logs a failed slice CRC, and shows the frame before in its place
            frames = decoder.decode(packet)
        return None if errors else frames
    except av.FFmpegError:
        return None
