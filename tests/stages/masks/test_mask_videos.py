from fractions import Fraction

import numpy as np
import pytest

from films import make_frames, plane_views, video_frame, write_film
from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.masks.imported.stage import ImportMask
from reelmend_stages.media.decode import Decode
from transfer import prepared, read_range

FILM = Clip(64, 48, 12, Fraction(24), PixelFormat("grey"))
MARKS = np.zeros((FILM.frames, *FILM.shape), bool)
for moment in (1, 2, 3, 6, 7, 10):
    MARKS[moment, 8:24, 4 * moment : 4 * moment + 16] = True
MARKS[8] = True  # a lost frame, among blank ones


def write_mask(path, pixel_format="yuv420p", ink=(255, 255, 255), marks=MARKS, **options):
    planes = [[mask * np.uint8(ink[channel]) for channel in (1, 2, 0)] for mask in marks]
    frames = [video_frame(frame, "gbrp").reformat(format=pixel_format, interpolation="POINT") for frame in planes]
    return write_film(path, [plane_views(frame) for frame in frames], pixel_format, **options)


def masks_from(path, film=FILM, **params):
    """Read in three chunks, as workers do."""
    stage, _ = prepared(ImportMask, film=film, path=path, **params)
    return np.array([mask.pixels for start in (0, 4, 8) for mask in read_range(stage, range(start, start + 4))])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("video-range.mkv", {}),
        ("ten-bit.mkv", {"pixel_format": "yuv422p10le"}),
        ("grey.mkv", {"pixel_format": "gray"}),
        ("zero-one.mkv", {"pixel_format": "gbrp", "ink": (1, 1, 1)}),
        ("red.mkv", {"ink": (255, 0, 0)}),
        ("white.mp4", {"codec": "libx264", "options": {"crf": "28", "g": "5"}}),
        ("blue.mp4", {"codec": "libx264", "ink": (0, 0, 255)}),
        ("prores.mov", {"codec": "prores", "pixel_format": "yuv422p10le"}),
        ("full-range.avi", {"codec": "mjpeg", "pixel_format": "yuvj420p"}),
    ],
)
def test_every_kind_of_mask_video_means_the_same(tmp_path, name, options):
    assert np.array_equal(masks_from(write_mask(tmp_path / name, **options)), MARKS)


def test_a_threshold_runs_from_video_black_to_video_white(tmp_path):
    path = write_mask(tmp_path / "mask.mkv")
    assert all(np.array_equal(masks_from(path, threshold=threshold), MARKS) for threshold in (0.02, 0.98))


@pytest.mark.parametrize("opaque", [True, False])
def test_the_film_s_own_alpha_marks_the_lesser_part(tmp_path, opaque):
    alphas = (opaque == MARKS) * np.uint8(255)
    frames = [[*planes, alpha] for planes, alpha in zip(make_frames(FILM.frames), alphas, strict=True)]
    path = write_film(tmp_path / "film.mkv", frames, "yuva420p")
    _, film = prepared(Decode, path=path)
    assert np.array_equal(masks_from(path, film), MARKS)
    assert np.array_equal(masks_from(path, channel="alpha", polarity="bright" if opaque else "dark"), MARKS)


def test_black_paint_on_a_transparent_video_may_cover_a_whole_frame(tmp_path):
    frames = [[*[np.zeros(FILM.shape, np.uint8)] * 3, mask * np.uint8(255)] for mask in MARKS]
    assert np.array_equal(masks_from(write_film(tmp_path / "layer.mkv", frames, "gbrap")), MARKS)


def test_a_smaller_video_is_scaled_with_a_notice(tmp_path):
    path = write_mask(tmp_path / "mask.mkv", marks=MARKS[:, ::2, ::2])
    assert np.array_equal(masks_from(path, notices=(notices := [])), MARKS)
    assert "32x24" in notices[0]


@pytest.mark.parametrize(("marks", "words"), [(MARKS[:9], "9 frames.*has 12"), (MARKS[:, :32], "64x32.*64x48")])
def test_another_length_or_shape_is_refused_with_both_numbers(tmp_path, marks, words):
    with pytest.raises(InputError, match=words):
        masks_from(write_mask(tmp_path / "mask.mkv", marks=marks))


def test_a_video_exported_again_changes_only_the_fingerprints_of_changed_frames(tmp_path):
    edited = MARKS.copy()
    edited[5, :4, :4] = True
    prints = []
    for marks in (MARKS, edited):
        stage, _ = prepared(ImportMask, film=FILM, path=write_mask(tmp_path / "mask.mkv", marks=marks))
        prints.append([stage.fingerprint(frames) for frames in (range(5), range(5, 6), range(6, 12))])
    assert [before == after for before, after in zip(*prints, strict=True)] == [True, False, True]
