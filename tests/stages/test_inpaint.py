import subprocess
import sys
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

from films import make_frames, write_film
from reelmend import InputError
from reelmend_stages.commands.inpaint.job import Request, run_request
from reelmend_stages.media.formats.header import ImageMetadata
from reelmend_stages.media.formats.tiff import write_tiff
from reelmend_stages.media.sequence.read_image import read_still

HOLE = np.zeros((24, 40), bool)
HOLE[4:8, 6:11] = True
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(HOLE).save("mask.png")
    Image.fromarray(damaged(3)).save("in.png")


def ramp(channels, dtype=np.uint8):
    levels = 60.3 + 2 * np.arange(40)[:, None] + 20 * np.arange(channels) + np.zeros((24, 1, 1))
    return (levels * (np.iinfo(dtype).max // 255)).astype(dtype)


def damaged(channels, dtype=np.uint8):
    return np.where(HOLE[..., None], 0, ramp(channels, dtype))


def inpaint(source, output, mask="mask.png", settings=(), overwrite=False, **options):
    return run_request(Request(Path(source), Path(output), mask and Path(mask), **options), settings, overwrite)


def samples(path):
    picture = read_still(path)
    return np.dstack([plane for plane in (*picture.planes, picture.alpha) if plane is not None])


def shown(name):
    with Path(name).open("rb") as file:
        return np.asarray(ImageOps.exif_transpose(Image.open(file)).convert("RGB"), int)


@pytest.mark.parametrize("output", ["out.png", "out.tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_every_channel_is_filled_and_the_rest_is_exact(tmp_path, channels, dtype, output):
    write_tiff(tmp_path / "in.tif", damaged(channels, dtype), 1, ImageMetadata())
    inpaint("in.tif", output)
    filled, truth = samples(tmp_path / output), ramp(channels, dtype)
    assert filled.dtype == dtype and np.array_equal(filled[~HOLE], truth[~HOLE])
    assert np.abs(filled.astype(int) - truth).max() <= 0.015 * np.iinfo(dtype).max
    assert {path.name for path in tmp_path.iterdir()} == {"in.png", "in.tif", "mask.png", output}


@pytest.mark.parametrize("output", ["out.png", "out.tif", "out.jpg"])
@pytest.mark.parametrize(("source", "orientation"), [("in.png", 6), ("in.tif", 5), ("in.jpg", 8), ("in.jpg", 3)])
def test_profile_orientation_and_resolution_are_kept(source, orientation, output):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(damaged(3)).save(source, icc_profile=PROFILE, exif=exif, dpi=(300, 300))
    hole = cv2.dilate((shown(source).max(axis=2) < 30).astype(np.uint8), None) > 0
    Image.fromarray(hole).save("mask.png")
    inpaint(source, output)
    with Image.open(output) as image:
        assert image.info["icc_profile"] == PROFILE and image.getexif()[0x0112] == orientation
        assert image.info["dpi"][0] == pytest.approx(300, abs=0.1)
    assert shown(output).min() > 45
    assert output == "out.jpg" or np.array_equal(shown(output)[~hole], shown(source)[~hole])


@pytest.mark.parametrize("source", ["palette.png", "palette.tif"])
def test_a_palette_keeps_its_colours(source):
    Image.fromarray(damaged(3)).quantize(64).save(source)
    inpaint(source, "out.png")
    assert np.array_equal(shown("out.png")[~HOLE], shown(source)[~HOLE]) and shown("out.png").min() > 45


def test_an_empty_mask_changes_nothing_even_in_a_jpeg(tmp_path, capsys):
    Image.fromarray(damaged(3)).save("in.jpg")
    Image.fromarray(HOLE & False).save("mask.png")
    inpaint("in.jpg", "out.jpg")
    assert (tmp_path / "out.jpg").read_bytes() == (tmp_path / "in.jpg").read_bytes()
    assert "JPEG is lossy" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["ar", "multiscale", "analogs", "particles", "spacetime"])
def test_every_method_fills_colour_and_alpha(tmp_path, method):
    Image.fromarray(damaged(4)).save("in.png")
    inpaint("in.png", "out.png", method=method)
    error = np.abs(samples(tmp_path / "out.png").astype(int) - ramp(4))
    assert error[HOLE].max() <= 12 and not error[~HOLE].any()


def test_a_key_colour_is_the_mask(tmp_path):
    Image.fromarray(np.where(HOLE[..., None], np.uint8([255, 0, 255]), ramp(3))).save("in.png")
    summary = inpaint("in.png", "out.png", None, key_colour="255,0,255")
    assert summary.tally["pixels filled"] == HOLE.sum()
    assert np.abs(shown("out.png") - ramp(3)).max() <= 3


def test_the_sides_that_grow_are_those_shown(tmp_path):
    write_tiff(tmp_path / "in.tif", ramp(3), 6, ImageMetadata())
    inpaint("in.tif", "out.png", None, extend="1,2,3,4")
    assert np.array_equal(shown("out.png")[2:-4, 1:-3], shown("in.tif"))


def test_a_clip_is_filled_frame_by_frame(tmp_path):
    frames = make_frames(2)
    Image.fromarray(hole := np.pad(np.ones((3, 3), bool), [(4, n - 7) for n in frames[0][0].shape])).save("mask.png")
    inpaint(write_film(tmp_path / "in.mkv", frames), "out.mkv")
    with av.open("out.mkv") as film:
        for before, after in zip(frames, film.decode(video=0), strict=True):
            changed = after.to_ndarray()[: len(hole)] != before[0]
            assert changed[hole].any() and not changed[~hole].any()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"output": "in.png", "overwrite": True}, "is the input"),
        ({"output": "taken.png"}, "already exists"),
        ({"output": "out.gif"}, "gif is not supported"),
        ({"source": "cut.tif"}, "cut.tif is"),
        ({"source": "cmyk.tif"}, "CMYK"),
        ({"source": "film.mkv", "output": "out.mkv", "mask": "full.png"}, "whole picture"),
        ({"mask": None}, "Nothing says what to fill"),
        ({"key_colour": "mauvish"}, "^key.colour.*not a colour"),
        ({"extend": "1,2"}, "--extend 1,2"),
        ({"settings": ["wide=0"]}, "^--set wide=0"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, arguments, words):
    (tmp_path / "taken.png").write_bytes(b"mine")
    Image.new("CMYK", (40, 24)).save("cmyk.tif")
    Image.fromarray(damaged(3)).save("cut.tif")
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cut.tif").read_bytes()[:900])
    write_film(tmp_path / "film.mkv", frames := make_frames(1))
    Image.fromarray(np.ones(frames[0][0].shape, bool)).save("full.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=words):
        inpaint(**{"source": "in.png", "output": "out.png", **arguments})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_full_mask_exits_2(tmp_path):
    Image.fromarray(HOLE | True).save("mask.png")
    command = [sys.executable, "-m", "reelmend", "inpaint", "in.png", "--mask", "mask.png", "-o", "out.png"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "nothing to fill from" in done.stderr and not (tmp_path / "out.png").exists()
