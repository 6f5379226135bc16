from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from PIL import ExifTags, Image

from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.masks.imported.stage import ImportMask
from reelmend_stages.masks.save import SaveMask
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.origin import ColourTags, Origin
from transfer import prepared, read_range, write_segments

FILM = Clip(64, 48, 5, Fraction(24), PixelFormat("grey"))
MARKS = np.zeros(FILM.shape, bool)
MARKS[8:24, 16:32] = MARKS[32:40, 48:56] = True
PHOTOGRAPH = np.random.default_rng(0).integers(0, 200, (*FILM.shape, 3), np.uint8)


def paint(ink, ground=0, dtype=np.uint8):
    return np.where(MARKS[..., None] if np.ndim(ink) else MARKS, ink, ground).astype(dtype)


def masks_from(path, notices=None, **params):
    stage, _ = prepared(ImportMask, film=FILM, path=path, notices=notices, **params)
    return [mask.pixels for mask in read_range(stage, range(FILM.frames))]


def write_folder(folder, numbers):
    """The mask in each file marks the column of its number."""
    for number in numbers:
        Image.fromarray(np.indices(FILM.shape)[1] == number).save(folder / f"mask{number}.png")


def davis_palette():
    labels = paint(1)
    labels[32:] *= 2
    image = Image.fromarray(labels).convert("P")
    image.putpalette([0, 0, 0, 192, 128, 128, 64, 0, 0])
    return image


PAINTINGS = {
    "white.png": Image.fromarray(paint(255)),
    "one-bit.png": Image.fromarray(MARKS),
    "zero-one.png": Image.fromarray(paint(1)),
    "grey.png": Image.fromarray(paint(100)),
    "video-levels.png": Image.fromarray(paint(235, 16)),
    "sixteen-bit.png": Image.fromarray(paint(65535, dtype=np.uint16)),
    "sixteen-bit-255.png": Image.fromarray(paint(255, dtype=np.uint16)),
    "palette.png": davis_palette(),
    "blue.bmp": Image.fromarray(paint((0, 0, 255))),
    "transparent-white.png": Image.fromarray(paint((255, 255, 255, 255), (255, 255, 255, 0))),
    "grey.jpg": Image.fromarray(paint(255)),
    "colour.jpg": Image.fromarray(paint((255, 255, 255))),
    "red.jpg": Image.fromarray(paint((255, 0, 0))),
    "blue.jpg": Image.fromarray(paint((0, 0, 255))),
    "blue-made-grey.png": Image.fromarray(paint(29)),
    "twelve-bits-in-16.png": Image.fromarray(paint(4095, dtype=np.uint16)),
    "red-on-white.png": Image.fromarray(paint((237, 28, 36), 255)),
    "opaque-alpha.png": Image.fromarray(paint((255, 255, 255, 255), (0, 0, 0, 255))),
    "black-on-clear.png": Image.fromarray(paint((0, 0, 0, 255))),
    "see-through-layer.png": Image.fromarray(paint((255, 0, 0, 90))),
    "grey-and-alpha.png": Image.fromarray(paint((0, 255))),
    "holes-in-black.png": Image.fromarray(paint((0, 0, 0, 0), (0, 0, 0, 255))),
    "holes-in-a-photograph.png": Image.fromarray(np.dstack([PHOTOGRAPH, paint(0, 255)])),
    "cut-out.png": Image.fromarray(np.dstack([PHOTOGRAPH, paint(255)])),
    "one-bit.tif": Image.fromarray(MARKS),
    "sixteen-bit.tif": Image.fromarray(paint(65535, dtype=np.uint16)),
    "float.tif": Image.fromarray(paint(1, dtype=np.float32)),
    "palette.tif": davis_palette(),
    "layer.tiff": Image.fromarray(paint((0, 0, 255, 255))),
    "palette.gif": davis_palette(),
    "lossy.webp": Image.fromarray(paint(255)),
    "one-bit.pbm": Image.fromarray(MARKS),
}


@pytest.mark.parametrize("name", PAINTINGS)
def test_every_way_of_saving_a_mask_means_the_same(tmp_path, name):
    PAINTINGS[name].save(tmp_path / name)
    assert all(np.array_equal(mask, MARKS) for mask in masks_from(tmp_path / name))


def test_a_blank_mask_at_video_black_marks_nothing_and_says_so(tmp_path):
    Image.new("L", (64, 48), 16).save(tmp_path / "mask.png")
    assert not masks_from(tmp_path / "mask.png", notices := [])[0].any()
    assert "marks nothing" in notices[0]


@pytest.mark.parametrize("name", ["noise.jpg", "noise.png", "colour-noise.jpg"])
def test_a_frame_of_nothing_but_noise_marks_nothing(tmp_path, name):
    noise = np.random.default_rng(0).integers(0, 9, (*FILM.shape, 3), np.uint8)
    Image.fromarray(noise if "colour" in name else noise[..., 0]).save(tmp_path / name, quality=60)
    assert not masks_from(tmp_path / name)[0].any()


def test_black_on_white_is_questioned_and_can_be_inverted_and_grown(tmp_path):
    Image.fromarray(paint(0, 255)).save(tmp_path / "mask.png")
    assert np.array_equal(masks_from(tmp_path / "mask.png", notices := [])[0], ~MARKS)
    assert "`invert`" in notices[0]
    grown = cv2.dilate(paint(1), np.ones((3, 3))) > 0
    assert np.array_equal(masks_from(tmp_path / "mask.png", invert=True, grow=1)[0], grown)


def test_an_infrared_map_is_read_by_threshold_and_polarity(tmp_path):
    scan = np.where(MARKS, 0.6, 0.85) + np.random.default_rng(0).uniform(-0.09, 0.09, FILM.shape)
    cv2.imwrite(str(tmp_path / "ir.tif"), (scan * 65535).astype(np.uint16))
    assert np.array_equal(masks_from(tmp_path / "ir.tif", threshold=0.72, polarity="dark")[0], MARKS)
    assert np.array_equal(masks_from(tmp_path / "ir.tif", threshold=0.72)[0], ~MARKS)
    with pytest.raises(InputError, match="`threshold` and `polarity`"):
        masks_from(tmp_path / "ir.tif")


@pytest.mark.parametrize("channel", ["red", "green", "blue", "alpha"])
def test_one_channel_of_a_16_bit_scan_can_be_named(tmp_path, channel):
    scan = np.random.default_rng(0).integers(0, 65536, (*FILM.shape, 4), np.uint16)
    scan[..., ["blue", "green", "red", "alpha"].index(channel)] = paint(1)
    cv2.imwrite(str(tmp_path / "scan.tif"), scan)
    assert np.array_equal(masks_from(tmp_path / "scan.tif", channel=channel)[0], MARKS)


def test_alpha_is_refused_where_there_is_none(tmp_path):
    PAINTINGS["white.png"].save(tmp_path / "mask.png")
    with pytest.raises(InputError, match="no alpha channel"):
        masks_from(tmp_path / "mask.png", channel="alpha")


def test_a_folder_of_layers_may_hold_blank_and_full_frames(tmp_path):
    layers = [(255, 0, 0, 0), (0, 0, 0, 255), (255, 255, 255, 255), (0, 0, 0, 0)]
    for number, colour in enumerate(layers):
        Image.new("RGBA", (64, 48), colour).save(tmp_path / f"{number}.png")
    PAINTINGS["black-on-clear.png"].save(tmp_path / "4.png")
    assert [mask.sum() for mask in masks_from(tmp_path)] == [0, 0, MARKS.size, 0, MARKS.sum()]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize("orientation", [2, 3, 5, 6, 7, 8])
def test_a_mask_means_what_it_shows_after_its_exif_orientation(tmp_path, suffix, orientation):
    undo = {2: "FLIP_LEFT_RIGHT", 3: "ROTATE_180", 5: "TRANSPOSE", 6: "ROTATE_90", 7: "TRANSVERSE", 8: "ROTATE_270"}
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    PAINTINGS["white.png"].transpose(Image.Transpose[undo[orientation]]).save(tmp_path / f"m.{suffix}", exif=exif)
    assert np.array_equal(masks_from(tmp_path / f"m.{suffix}")[0], MARKS)


@pytest.mark.parametrize(("orientation", "quarters"), [(3, 2), (6, -1), (8, 1)])
def test_a_mask_painted_over_a_turned_film_fits_it_and_so_do_its_saved_masks(tmp_path, orientation, quarters):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.new("L", (64, 48)).save(tmp_path / "film.jpg", exif=exif)
    Image.fromarray(np.rot90(MARKS, quarters)).save(tmp_path / "mask.png")
    _, film = prepared(Decode, path=tmp_path / "film.jpg")
    stage, _ = prepared(ImportMask, film=film, path=tmp_path / "mask.png")
    sink, _ = prepared(SaveMask, {"mask": [film]}, path=tmp_path / "saved")
    sink.join(write_segments(sink, stage, range(1), 1, tmp_path), sink.target)
    again, _ = prepared(ImportMask, film=film, path=sink.target)
    assert all(np.array_equal(next(source.read(0))[1].pixels, MARKS) for source in (stage, again))


def test_a_mask_painted_over_a_screenshot_of_anamorphic_film_fits_it(tmp_path):
    film = replace(FILM, origin=Origin(ColourTags(aspect=Fraction(2))))
    Image.fromarray(MARKS.repeat(2, 1)).save(tmp_path / "mask.png")
    stage, _ = prepared(ImportMask, film=film, path=tmp_path / "mask.png")
    assert np.array_equal(next(stage.read(0))[1].pixels, MARKS)


@pytest.mark.parametrize("name", ["mask.tif", "mask.png", "mask.mkv"])
def test_a_file_that_is_no_mask_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(b"II*\0 and nothing more")
    with pytest.raises(InputError, match=name):
        masks_from(tmp_path / name)


def test_masks_may_be_numbered_as_the_scans_are(tmp_path):
    write_folder(tmp_path, [11, 14])
    assert [mask.any() for mask in masks_from(tmp_path, match="number", first=10)] == [0, 1, 0, 0, 1]


def test_a_larger_mask_is_scaled_with_a_notice_and_keeps_its_hairlines(tmp_path):
    large = paint(255).repeat(4, 0).repeat(4, 1)
    large[:, 9] = 255
    cv2.imwrite(str(tmp_path / "mask.png"), large)
    expected = MARKS | (np.indices(FILM.shape)[1] == 2)
    assert np.array_equal(masks_from(tmp_path / "mask.png", notices := [])[0], expected)
    assert "256x192" in notices[0]


def test_a_mask_of_another_shape_is_refused_with_both_sizes(tmp_path):
    write_folder(tmp_path, range(5))
    Image.new("L", (64, 36)).save(tmp_path / "mask3.png")
    with pytest.raises(InputError, match=r"mask3.png is 64x36.*64x48"):
        prepared(ImportMask, film=FILM, path=tmp_path)


def test_a_folder_is_matched_in_the_order_of_its_numbers(tmp_path):
    write_folder(tmp_path, range(8, 13))
    assert [mask[0].argmax() for mask in masks_from(tmp_path)] == [8, 9, 10, 11, 12]


def test_a_folder_with_too_few_masks_is_refused_with_both_counts(tmp_path):
    write_folder(tmp_path, [1, 3])
    with pytest.raises(InputError, match=r"2 masks.*5 frames"):
        masks_from(tmp_path)


def test_frames_without_a_numbered_mask_are_left_alone(tmp_path):
    write_folder(tmp_path, [1, 3])
    assert [np.flatnonzero(m[0]).tolist() for m in masks_from(tmp_path, match="number")] == [[], [1], [], [3], []]


def test_a_mask_numbered_past_the_end_is_refused(tmp_path):
    write_folder(tmp_path, [1, 5])
    with pytest.raises(InputError, match="frame 5"):
        masks_from(tmp_path, match="number")


def test_a_changed_mask_changes_only_the_fingerprints_of_its_own_frames(tmp_path):
    write_folder(tmp_path, range(5))
    stage, _ = prepared(ImportMask, film=FILM, path=tmp_path)
    before = stage.fingerprint(range(3)), stage.fingerprint(range(3, 5))
    PAINTINGS["white.png"].save(tmp_path / "mask4.png")
    assert stage.fingerprint(range(3)) == before[0]
    assert stage.fingerprint(range(3, 5)) != before[1]


def test_a_picture_input_sets_the_size_in_place_of_the_film(tmp_path):
    PAINTINGS["white.png"].save(tmp_path / "mask.png")
    small = Clip(32, 24, 2, FILM.rate, FILM.format)
    stage, clip = prepared(ImportMask, {"picture": [small]}, film=FILM, path=tmp_path / "mask.png")
    assert clip == small
    assert [np.array_equal(mask.pixels, MARKS[::2, ::2]) for _, mask in stage.read(0)] == [True, True]


@pytest.mark.parametrize(
    ("first_scan", "name", "params", "frame", "notice"),
    [
        (1, "00003.png", {"match": "number"}, 2, "the scan's own names, so 00003.png repairs 00003.png"),
        (1, "00003_mask.png", {"match": "number"}, 2, "the scan's own names"),
        (1, "00003.png", {}, 2, "masks for 1 of 5 frames"),
        (1, "00003.png", {"match": "number", "first": 0}, 3, ""),
        (1, "000003.png", {"match": "number"}, 3, "count frames from 0, so 000003.png repairs 00004.png"),
        (1, "00000.png", {"match": "number"}, 0, ""),
        (0, "00003.png", {"match": "number"}, 3, ""),
        (900, "00003.png", {"match": "number"}, 3, ""),
        (900, "hair903.png", {"match": "number"}, 3, ""),
    ],
)
def test_a_mask_with_a_scans_own_name_repairs_that_frame(tmp_path, first_scan, name, params, frame, notice):
    for folder in ("scan", "masks"):
        (tmp_path / folder).mkdir()
    for number in range(first_scan, first_scan + 5):
        Image.fromarray(PHOTOGRAPH).save(tmp_path / f"scan/{number:05}.png")
    Image.fromarray(paint(255)).save(tmp_path / "masks" / name)
    film, notices = prepared(Decode, path=tmp_path / "scan")[1], []
    stage, _ = prepared(ImportMask, film=film, path=tmp_path / "masks", notices=notices, **params)
    assert [mask.is_empty for mask in read_range(stage, range(5))] == [number != frame for number in range(5)]
    assert [notice in said for said in notices] == [True] * bool(notice)
