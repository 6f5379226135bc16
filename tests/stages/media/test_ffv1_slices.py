"""Our FFV1 coder's plain twin is FFmpeg's."""

import av
import numpy as np
import pytest

from reelmend import Picture
from reelmend_stages.media.planes import layout_of, pack, unpack
from reelmend_stages.media.video.decoder import decode_pictures
from reelmend_stages.media.video.rice import decode_slices
from reelmend_stages.media.video.slices import Slicing, is_telling
from twins import random_shape, twin


def drawn(rng, shape, pixels, grain):
    """Grain beside flat patches, ramps and spikes: short codes, long runs and escapes."""
    layout, planes = layout_of(pixels).format, []
    for rows, columns in layout.plane_shapes(*shape):
        plane = rng.integers(256) + rng.integers(4) * np.arange(columns) + rng.normal(0, grain, (rows, columns))
        plane[rng.integers(rows) :, rng.integers(columns) :] = rng.integers(256)
        plane[rng.random(plane.shape) < 0.003] += 128
        planes.append(np.rint(plane).astype(np.int64).astype(np.uint8))
    return pack(Picture(tuple(planes), layout), pixels)


def by_ffmpeg(frames, **options):
    """The packets, and a decoder for them."""
    encoder, decoder = av.CodecContext.create("ffv1", "w"), av.CodecContext.create("ffv1", "r")
    for codec in (encoder, decoder):
        codec.width, codec.height = frames[0].width, frames[0].height
    encoder.pix_fmt, encoder.options = frames[0].format.name, {"level": "3", "g": "1", **options}
    packets = [packet for frame in frames for packet in encoder.encode(frame)]
    decoder.extradata = encoder.extradata
    return packets, decoder


def samples(frames):
    pictures = (frame if isinstance(frame, Picture) else unpack(frame) for frame in frames)
    return [[plane.tobytes() for plane in picture.planes] for picture in pictures]


def grainy(count):
    return [drawn(np.random.default_rng(seed), (48, 64), "yuv420p", 9) for seed in range(count)]


@twin(rounds=24)
def test_frames_are_coded_to_ffmpegs_bytes_and_back(rng):
    pixels, slices = rng.choice(["gray", "yuv420p", "yuv422p", "yuv444p"]), rng.choice([1, 4, 6, 20])
    shape = [side if pixels in ("gray", "yuv444p") else side // 2 * 2 for side in random_shape(rng, 40, 280)]
    frames = [drawn(rng, shape, str(pixels), grain) for grain in (9, 0, 0.3, 2, 200)]
    packets, decoder = by_ffmpeg(frames, slices=str(slices))
    slicing = Slicing.learn(frames[0], packets[0])
    assert list(map(bytes, slicing.encode(frames))) == list(map(bytes, packets))
    assert samples(slicing.decode(packets)) == samples(decoder.decode(packet)[0] for packet in packets)


@twin()
def test_any_bytes_are_decoded_within_bounds(rng):
    for data in (rng.integers(0, 256, 40, np.uint8), np.zeros(40, np.uint8), np.full(40, 255, np.uint8)):
        assert not decode_slices([data], [[np.empty(random_shape(rng, 400, 500), np.uint8)]])


@pytest.mark.parametrize(
    "options", [{"context": "1"}, {"coder": "range_tab"}, {"slicecrc": "0"}, {"level": "1"}, {"g": "3"}]
)
def test_other_kinds_are_left_to_ffmpeg(options):
    packets, decoder = by_ffmpeg(frames := grainy(7), **options)
    assert samples(frame for _, frame in decode_pictures(decoder, enumerate(packets))) == samples(frames)


def test_nothing_is_learnt_from_a_flat_frame():
    flat = pack(Picture((np.full((48, 64), 16, np.uint8),), layout_of("gray").format), "gray")
    assert not is_telling(flat, by_ffmpeg([flat])[0][0])


def test_a_frame_may_go_on_from_one_that_ffmpeg_did_not_decode():
    frames = grainy(7)
    packets, decoder = by_ffmpeg(frames[4:], g="9")
    packets = [by_ffmpeg([frame], g="9")[0][0] for frame in frames[:4]] + packets
    assert samples(frame for _, frame in decode_pictures(decoder, enumerate(packets))) == samples(frames)


def test_a_wrong_bit_is_reported_at_its_own_frame():
    packets, decoder = by_ffmpeg(grainy(9))
    data = bytearray(packets[6])
    data[len(data) // 3] ^= 1
    packets[6] = av.Packet(bytes(data))
    assert [number for number, frame in decode_pictures(decoder, enumerate(packets)) if frame is None] == [6]


def test_ffmpeg_decodes_only_the_first_frame():
    packets, decoder = by_ffmpeg(grainy(7))
    assert [isinstance(frame, Picture) for _, frame in decode_pictures(decoder, enumerate(packets))] == [False] + [
        True
    ] * 6
