from fractions import Fraction

import cv2
import numpy as np
import pytest
from PIL import Image

from films import read_film, same_frames
from reelmend import InputError, PixelFormat
from reelmend_stages.media.decode import Decode
from transfer import prepared, transfer

NOISE = np.random.default_rng(0).integers(0, 65536, (21, 33, 4), np.uint16)


def write_pictures(folder, names):
    """Each picture is as bright as its place in `names`."""
    for place, name in enumerate(names):
        Image.new("L", (33, 21), place).save(folder / name, "PNG")


@pytest.mark.parametrize(
    "names",
    [
        ["99.png", "100.png", "101.png"],
        ["reel2_086400_v1.PNG", "reel2_086402_v1.PNG", "reel2_086404_v1.PNG"],
        ["100% 'é' 映画 %d 1.png", "100% 'é' 映画 %d 2.png"],
        ["still.png"],
    ],
)
def test_ordinary_numbering_is_read_in_order_past_litter(tmp_path, names):
    write_pictures(tmp_path, names)
    for litter in ("Thumbs.db", f"._{names[0]}", "notes.txt"):
        (tmp_path / litter).write_bytes(b"litter")
    source, clip = prepared(Decode, path=tmp_path, rate=23.976)
    assert (clip.frames, clip.shape, clip.rate) == (len(names), (21, 33), Fraction(24000, 1001))
    assert [(number, p.planes[0][0, 0]) for number, p in source.read(0)] == [(n, n) for n in range(len(names))]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["1.png", "2.png", "4.png"], "Number 3 is missing"),
        (["1.png", "01.png"], "same number"),
        (["a1.png", "b2.png"], "a1.png and b2.png"),
        (["left.png", "right.png"], "left.png and right.png"),
        (["1.CIN"], "CIN is not supported"),
        ([], "no pictures"),
    ],
)
def test_a_folder_that_is_no_series_is_refused(tmp_path, names, cause):
    write_pictures(tmp_path, names)
    with pytest.raises(InputError, match=cause):
        prepared(Decode, path=tmp_path)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(lambda path: path.write_bytes(b""), "empty"), (lambda path: Image.new("L", (32, 21)).save(path), "32x21")],
)
def test_an_odd_picture_is_named_before_the_run(tmp_path, spoil, cause):
    write_pictures(tmp_path, ["1.png", "2.png", "3.png"])
    spoil(tmp_path / "2.png")
    with pytest.raises(InputError, match=rf"2\.png is {cause}"):
        prepared(Decode, path=tmp_path)


@pytest.mark.parametrize("name", ["still.png", "still.jpg"])
def test_a_truncated_picture_is_refused(tmp_path, name):
    cv2.imwrite(str(path := tmp_path / name), NOISE[..., :3].astype(np.uint8))
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="cut short"):
        prepared(Decode, path=path)


def test_a_sixteen_bit_picture_keeps_its_samples_and_alpha(tmp_path):
    cv2.imwrite(str(tmp_path / "still.png"), NOISE)
    source, clip = prepared(Decode, path=tmp_path / "still.png")
    [(_, picture)] = source.read(0)
    blue, green, red, alpha = np.moveaxis(NOISE, 2, 0)
    assert clip.format == PixelFormat("rgb", 16)
    assert same_frames([[*picture.planes, picture.alpha]], [[red, green, blue, alpha]])


def test_a_jpeg_stays_in_its_own_planes_and_range(tmp_path):
    cv2.imwrite(str(tmp_path / "still.jpg"), NOISE[..., :3].astype(np.uint8))
    transfer(tmp_path / "still.jpg", tmp_path / "out.mkv")
    assert same_frames(read_film(tmp_path / "out.mkv"), read_film(tmp_path / "still.jpg"))
    assert prepared(Decode, path=tmp_path / "out.mkv")[1].origin.colour_tags.range == 2


def test_a_changed_picture_changes_only_the_fingerprints_of_ranges_that_hold_it(tmp_path):
    write_pictures(tmp_path, ["1.png", "2.png", "3.png"])
    source, _ = prepared(Decode, path=tmp_path)
    before = source.fingerprint(range(2)), source.fingerprint(range(1, 3))
    cv2.imwrite(str(tmp_path / "3.png"), NOISE[..., 0].astype(np.uint8))
    assert source.fingerprint(range(2)) == before[0]
    assert source.fingerprint(range(1, 3)) != before[1]
