"""Bad bytes in any file that we parse are read or refused by name. Set REELMEND_FUZZ to the rounds for a longer run."""

import os
import shutil
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from films import make_frames, write_film
from reelmend import InputError, PixelFormat
from reelmend_stages.media.formats import matroska, mxf, quicktime, riff
from reelmend_stages.media.formats.dpx import blank_dpx
from sources import write_apertured, write_broadcast_wav, write_imx, write_reel
from timed_films import set_edits
from transfer import transfer

ROUNDS = int(os.environ.get("REELMEND_FUZZ", "40"))
EXTREMES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\1", b"\x7f\x80\0\0"]
MOST_MEMORY = 64 << 20


def write_dpx(path):
    _, data = blank_dpx((16, 24, 3), PixelFormat("rgb", 10), rate=Fraction(24), aspect=Fraction(2), orientation=1)
    data[1920:1924] = b"\1\0\0\5"
    path.write_bytes(data)
    return path


def dpx(folder):
    """The input, the file to spoil, and the places in it to aim at."""
    path = write_dpx(folder / "in.dpx")
    return path, path, [*range(36), *range(768, 820), *range(1628, 1636), *range(1712, 1728), *range(1920, 1968)]


def wav(folder):
    (scan := folder / "scan").mkdir()
    for number in range(3):
        write_dpx(scan / f"{number}.dpx")
    return scan, write_broadcast_wav(scan / "mix.wav", 6000, 1000), [*range(20), *range(350, 370), *range(620, 690)]


def mov_with_edits(folder):
    path = set_edits(write_reel(folder / "in.mov"), [(0.04, 0.08), (0.12, 0.2)])
    return path, path, range(path.read_bytes().rindex(b"moov") - 4, path.stat().st_size)


def mov_with_aperture(folder):
    path = write_apertured(folder / "in.mov")
    return path, path, range(path.read_bytes().rindex(b"moov") - 4, path.stat().st_size)


def mkv(folder):
    transfer(write_apertured(folder / "in.mov"), path := folder / "in.mkv")
    return path, path, range(900)


def mkv_with_sound(folder):
    path = write_film(folder / "in.mkv", make_frames(4, "gray", 16, 16), "gray", sound=[{"codec": "ac3"}])
    return path, path, range(path.stat().st_size)


def avi(folder):
    path = write_film(folder / "in.avi", make_frames(4, "gray", 16, 16), "gray")
    return path, path, [*range(200), *range(path.read_bytes().index(b"movi"), path.stat().st_size)]


def imx(folder):
    path = write_imx(folder / "in.mxf")
    width = path.read_bytes().index(b"\x32\x03\0\4")
    return path, path, range(width - 120, width + 200)


def spoilt(data, places, rng):
    data = bytearray(data)
    for place in rng.choice(places, rng.integers(1, 4)):
        way = rng.integers(10)
        if way < 4:
            data[place : place + 1] = rng.bytes(1)
        elif way < 9:
            data[place : place + 4] = EXTREMES[rng.integers(len(EXTREMES))]
        else:
            del data[place:]
    return data


KINDS = [dpx, wav, mov_with_edits, mov_with_aperture, mkv, mkv_with_sound, avi, imx]


@pytest.mark.parametrize("kind", KINDS)
def test_a_spoilt_file_is_written_or_refused_as_bad_input(tmp_path, kind):
    source, file, places = kind(tmp_path)
    whole, refused = file.read_bytes(), 0
    for seed in range(ROUNDS):
        file.write_bytes(spoilt(whole, places, np.random.default_rng(seed)))
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        try:
            transfer(source, tmp_path / ["out.mkv", "out", "out.mov", "out.mp4"][seed % 4], frames=slice(-2, None))
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert 0 < refused < ROUNDS


def test_a_dpx_aspect_that_no_container_can_state_is_taken_as_unknown(tmp_path):
    data = bytearray(write_dpx(path := tmp_path / "in.dpx").read_bytes())
    data[1628:1632] = b"\x80\0\0\0"
    path.write_bytes(data)
    assert transfer(path, tmp_path / "out.mkv") == []


@pytest.mark.parametrize("kind", KINDS[1:])
def test_our_readers_of_containers_take_any_bytes_in_little_memory(tmp_path, kind):
    """FFmpeg refuses many spoilt files before these see them, so they are also tried alone."""
    _, file, places = kind(tmp_path)
    whole = file.read_bytes()
    tracemalloc.start()
    try:
        for seed in range(3 * ROUNDS):
            file.write_bytes(spoilt(whole, places, np.random.default_rng(seed)))
            apertures = quicktime.read_aperture(file, 1, (48, 64)), matroska.read_aperture(file, (48, 64))
            for aperture in (*apertures, (display := mxf.read_display(file, (48, 64))) and display.aperture):
                assert aperture is None or (0 < aperture.size[0] <= 48 and 0 < aperture.size[1] <= 64)
            assert all(0 <= edit.start <= edit.stop for edit in quicktime.read_edits(file, 2))
            assert len(quicktime.read_codec_tag(file, 1)) in (0, 4)
            assert len(riff.read_chunks(file)) + riff.count_null_frames(file, 0, 0) < len(whole)
        assert tracemalloc.get_traced_memory()[1] < MOST_MEMORY
    finally:
        tracemalloc.stop()
