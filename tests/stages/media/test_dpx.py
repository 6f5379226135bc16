import os
import struct
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import OpenImageIO as oiio
import pytest

from reelmend import InputError, PixelFormat
from reelmend_stages.media.formats.dpx import Dpx, blank_dpx
from reelmend_stages.media.formats.dpx_packing import Packing
from reelmend_stages.media.formats.dpx_words import merge_words, picture_of_words
from reelmend_stages.media.formats.exr import write_exr
from reelmend_stages.media.planes import unpack
from reelmend_stages.media.sequence.read_image import read_still
from transfer import transfer
from twins import random_shape, twin

FORMATS = Path(os.environ.get("SAMPLE_FILES") or Path(__file__).parents[4] / "shared" / "formats")
needs_formats = pytest.mark.skipif(not FORMATS.is_dir(), reason=f"needs RAWcooked's sample files in {FORMATS}")


def samples_of(picture):
    return np.dstack([plane for plane in (*picture.planes, picture.alpha) if plane is not None])


def ffmpeg_reads(path):
    decoder, packet = av.CodecContext.create("dpx", "r"), av.Packet(path.stat().st_size)
    packet.update(path.read_bytes())
    return samples_of(unpack(decoder.decode(packet)[0]))


def oiio_reads(path):
    wishes = oiio.ImageSpec()
    wishes.attribute("oiio:UnassociatedAlpha", 1)
    return oiio.ImageInput.open(str(path), wishes).read_image("unknown")


def plain_exr(path):
    """An uncompressed 80x60 EXR of floats, without its table of rows. Channels are stored in the alphabet's order."""
    channels = 4 if "gbrap" in path.name else 3
    rows = np.frombuffer(path.read_bytes()[-60 * (8 + 320 * channels) :], np.float32).reshape(60, -1)
    return rows[:, 2:].reshape(60, channels, 80)[:, ::-1].transpose(0, 2, 1)


def noise(shape, depth):
    return np.random.default_rng(0).integers(0, 1 << depth, shape, np.uint16 if depth > 8 else np.uint8)


@pytest.mark.parametrize("depth", [10, 12])
@pytest.mark.parametrize("method", [0, 1, 2])
@pytest.mark.parametrize("order", "<>")
def test_packing_puts_each_sample_at_its_bits_and_spares_the_padding(depth, method, order):
    packing = Packing.of(depth, method, 3, order)
    bits, group = 8 * packing.word.itemsize, len(packing.starts)
    for count in range(1, 35):
        lines = noise((1, count), depth)
        words = np.full((1, packing.words(count)), (1 << bits) - 1, packing.word)
        packing.pack_into(words, lines)
        expected = (1 << bits * words.size) - 1
        for place, sample in enumerate(lines[0].tolist()):
            start = place // group * packing.words(group) * bits + packing.starts[place % group]
            expected ^= (sample ^ ((1 << depth) - 1)) << start
        assert sum(word << bits * place for place, word in enumerate(words[0].tolist())) == expected
        assert np.array_equal(packing.unpack(words, count), lines)


@pytest.mark.parametrize("method", [1, 2])
@pytest.mark.parametrize("order", "<>")
@twin()
def test_the_kernels_for_a_word_a_pixel_agree_with_plain_packing(rng, method, order):
    packing, shape = Packing.of(10, method, 3, order), random_shape(rng, 1, 70)
    words = rng.integers(0, 1 << 32, shape).astype(packing.word)  # with garbage in the spare bits
    picture = picture_of_words(words, min(packing.starts), PixelFormat("rgb", 10, log=bool(rng.integers(2))))
    assert np.array_equal(np.dstack(picture.planes).reshape(shape[0], -1), packing.unpack(words, 3 * shape[1]))
    assert np.array_equal(picture.luma, replace(picture).luma)
    samples, plain = noise((*shape, 3), 10), words.copy()
    merge_words(words, min(packing.starts), np.moveaxis(samples, 2, 0))
    packing.pack_into(plain, samples.reshape(shape[0], -1))
    assert np.array_equal(words, plain)


@pytest.mark.parametrize("depth", [8, 10, 12, 16])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_ffmpeg_reads_a_new_file(tmp_path, depth, channels):
    samples = noise((5, 7, channels), depth)
    dpx, data = blank_dpx(samples.shape, PixelFormat("rgb", depth), rate=Fraction(18), aspect=0, orientation=1)
    dpx.fill_planes(data, np.moveaxis(samples, 2, 0))
    (path := tmp_path / "new.dpx").write_bytes(data)
    assert np.array_equal(ffmpeg_reads(path), samples)
    assert np.array_equal(samples_of(read_still(path)), samples)
    assert Dpx.open(path).rate == 18


@pytest.mark.parametrize("depth", [10, 12])
@pytest.mark.parametrize("packing", ["Packed", "Filled, method A", "Filled, method B"])
@pytest.mark.parametrize("order", ["big", "little"])
def test_what_openimageio_writes_is_read(tmp_path, depth, packing, order):
    samples, spec = noise((5, 16, 3), depth), oiio.ImageSpec(16, 5, 3, "uint16")
    for name, value in {"oiio:BitsPerSample": depth, "dpx:Packing": packing, "oiio:Endian": order}.items():
        spec.attribute(name, value)
    file, path = oiio.ImageOutput.create("dpx"), tmp_path / "in.dpx"
    assert file.open(str(path), spec)
    assert file.write_image(samples << (16 - depth))
    file.close()
    assert np.array_equal(samples_of(read_still(path)), samples)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:-12], "cut short"),
        (lambda data: data[:900], "cut short"),
        (lambda data: data[:800] + bytes([100]) + data[801:], "YCbCr"),
        (lambda data: data[:803] + bytes([32]) + data[804:], "32 bits"),
        (lambda data: data[:772] + struct.pack(">I", 1 << 31) + data[776:], "corrupt"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_by_name(tmp_path, spoil, cause):
    _, data = blank_dpx((25, 31, 1), PixelFormat("grey", 10), rate=Fraction(24), aspect=0, orientation=1)
    (path := tmp_path / "odd.dpx").write_bytes(spoil(bytes(data)))
    with pytest.raises(InputError, match=rf"odd\.dpx.*{cause}"):
        read_still(path)


@needs_formats
def test_every_sample_dpx_is_read_as_ffmpeg_reads_it_and_comes_back_byte_for_byte(tmp_path):
    paths, out = sorted(FORMATS.glob("DPX/**/*.dpx")), tmp_path / "out.dpx"
    for path in paths:
        assert transfer(path, out, alone=True) == []
        assert out.read_bytes() == path.read_bytes(), path
        dpx, samples = Dpx.open(path), samples_of(read_still(path))
        if dpx["image_offset"]:  # FFmpeg takes the header of the other for samples
            assert np.array_equal(samples, ffmpeg_reads(path)), path
            dpx.fill(data := bytearray(path.read_bytes()), dpx.format.peak - samples)
            out.write_bytes(data)
            assert np.array_equal(dpx.format.peak - samples, ffmpeg_reads(out)), path
    print(len(paths), "DPX")


@needs_formats
def test_every_sample_tiff_and_exr_comes_back_with_its_samples_or_is_refused(tmp_path):
    counts = Counter()
    for path in sorted([*FORMATS.glob("TIFF/**/*.tif*"), *FORMATS.glob("EXR/**/*.exr")]):
        out = tmp_path / f"out{path.suffix}"
        if any(kind in str(path) for kind in ("CMYK", "_24_U", "_32_U", "palette-16", "YUV_16F")):
            with pytest.raises(InputError, match=path.name):
                transfer(path, out, alone=True)
            counts[path.suffix[:4], "refused"] += 1
            continue
        transfer(path, out, alone=True)
        if "gamma_removed" in path.name:
            wanted = plain_exr(path)
        else:
            wanted = samples_of(read_still(path)) if "palette" in path.name else oiio_reads(path)
        assert (oiio_reads(out).dtype, oiio_reads(out).tobytes()) == (wanted.dtype, wanted.tobytes()), path
        counts[path.suffix[:4], "same"] += 1
    print(counts)


def test_an_exr_is_read_past_a_stale_table_but_not_when_cut_short(tmp_path):
    light = (noise((40, 9, 3), 16) / 1000).astype(np.float32)
    write_exr(path := tmp_path / "in.exr", light, Fraction(24))
    data = path.read_bytes()
    path.write_bytes(data[:8] + b"owner\0string\0\2\0\0\0me" + data[8:])
    assert np.array_equal(samples_of(read_still(path)), light)
    path.write_bytes(data[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_still(path)
