from fractions import Fraction

import cv2
import numpy as np
import pytest
from PIL import Image

from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.masks.imported import ImportMask
from transfer import prepared, read_range

FILM = Clip(64, 48, 5, Fraction(24), PixelFormat("grey"))
MARKS = np.zeros(FILM.shape, bool)
MARKS[8:24, 16:32] = MARKS[32:40, 48:56] = True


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
}


@pytest.mark.parametrize("name", PAINTINGS)
def test_every_way_of_saving_a_mask_means_the_same(tmp_path, name):
    PAINTINGS[name].save(tmp_path / name)
    assert all(np.array_equal(mask, MARKS) for mask in masks_from(tmp_path / name))


def test_a_blank_mask_at_video_black_marks_nothing_and_says_so(tmp_path):
    Image.new("L", (64, 48), 16).save(tmp_path / "mask.png")
    assert not masks_from(tmp_path / "mask.png", notices := [])[0].any()
    assert "marks nothing" in notices[0]


def test_black_paint_on_a_transparent_ground_is_refused(tmp_path):
    Image.fromarray(paint((0, 0, 0, 255))).save(tmp_path / "mask.png")
    with pytest.raises(InputError, match="Paint the damage white"):
        masks_from(tmp_path / "mask.png")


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
