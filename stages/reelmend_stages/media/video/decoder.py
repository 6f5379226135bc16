"""Decode packets strictly, noting which packet each frame came from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import av

from reelmend import Picture
from reelmend_stages.media.files import logged
from reelmend_stages.media.video.slices import BATCH, Slicing, is_telling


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
    return _decode_each(decoder, chain(packets, [(0, None)]))


def decode_pictures(
    decoder: av.VideoCodecContext, packets: Iterator[tuple[int, av.Packet]]
) -> Iterator[tuple[int, av.VideoFrame | Picture | None]]:
    """As `decode_packets`, for a caller that wants only the samples. Some FFV1 then comes as pictures, much faster."""
    be_strict(decoder)
    if decoder.name == "ffv1":
        for number, packet in packets:
            frames = list(_decode_each(decoder, [(number, packet)]))
            yield from frames
            if frames and (frame := frames[0][1]) and is_telling(frame, packet):
                if slicing := Slicing.learn(frame, packet):
                    yield from _decode_slices(slicing, decoder, packets)
                break
    yield from _decode_each(decoder, chain(packets, [(0, None)]))


def _decode_slices(
    slicing: Slicing, decoder: av.VideoCodecContext, packets: Iterator[tuple[int, av.Packet]]
) -> Iterator[tuple[int, av.VideoFrame | Picture | None]]:
    """Up to the end of the first batch that needs FFmpeg."""
    last: list[tuple[int, av.Packet]] = []
    while batch := list(islice(packets, BATCH)):
        if (frames := slicing.decode([packet for _, packet in batch])) is None:
            list(_decode_each(decoder, last))  # a frame that is no keyframe goes on from what the one before taught
            yield from _decode_each(decoder, batch)
            return
        yield from zip((number for number, _ in batch), frames, strict=True)
        last = batch[-1:]


def _decode_each(
    decoder: av.VideoCodecContext, packets: Iterable[tuple[int, av.Packet | None]]
) -> Iterator[tuple[int, av.VideoFrame | None]]:
    last = 0
    for number, packet in packets:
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
