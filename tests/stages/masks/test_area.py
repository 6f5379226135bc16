import cv2
import numpy as np
import pytest

import reelmend
from films import read_film, write_film
from harness import picture_of, run_stage
from reelmend_stages.masks.area.measure import measure_area
from reelmend_stages.masks.area.stage import PictureArea
from scans import BLACK, as_narrow_film, as_sound_print, in_gate
from weave import filmed, scenery

FRAMES = filmed(scenery(), [(frame, 0, 0) for frame in range(30)])
FRAME = FRAMES[0]


def area_of(levels):
    return measure_area(levels.clip(0, 255).astype(np.uint8)).area


def outside(tmp_path, frames, *settings, chunk_frames=48):
    """The masks of a job that runs the stage alone."""
    write_film(tmp_path / "in.mkv", [picture_of(frame).planes for frame in frames], "gray")
    (tmp_path / "job.yaml").write_text(
        """
        version: 1
        stages:
          film: {use: decode, path: in.mkv}
          area: {use: picture_area, picture: film, %s}
          saved: {use: save_mask, mask: area, path: masks}
        """.replace("%s", ", ".join(settings))
    )
    reelmend.run(tmp_path / "job.yaml", workers=1, overwrite=True, chunk_frames=chunk_frames)
    return np.array([cv2.imread(str(path), 0) > 0 for path in sorted((tmp_path / "masks").glob("*.png"))])


@pytest.mark.parametrize("borders", [(0, 0, 0, 0), (0, 12, 0, 12), (20, 0, 20, 0), (5, 3, 7, 4)])
@pytest.mark.parametrize("scale", [1, 12])
def test_bars_are_found_to_the_pixel(borders, scale):
    borders = tuple(depth * scale + (depth > 0) for depth in borders)
    assert area_of(in_gate(cv2.resize(FRAME, None, fx=scale, fy=scale), *borders)) == (*borders, 0)


def test_the_corners_of_a_gate_are_found():
    area = area_of(in_gate(cv2.resize(FRAME, None, fx=3, fy=3), 12, 12, 12, 12, radius=30))
    assert area.borders == pytest.approx((12,) * 4, abs=1)
    assert area.radius == pytest.approx(30, abs=5)


def test_perforations_a_track_and_frame_lines_are_outside():
    assert area_of(as_sound_print(FRAME, np.random.default_rng(0))).borders == (30, 8, 40, 8)


def test_the_neighbouring_frames_of_narrow_film_are_outside():
    assert area_of(as_narrow_film(FRAME)).borders == pytest.approx((48, 48, 32, 48), abs=1)


ROWS, COLUMNS = np.indices(FRAME.shape)
DARK_SCENES = {
    "black": np.full(FRAME.shape, BLACK),
    "night": BLACK + (FRAME - 20) / 12,
    "a doorway": np.where((abs(COLUMNS - 64) < 15) & (ROWS > 20) & (ROWS < 85), FRAME, BLACK),
    "a wall": np.where(COLUMNS < 35, BLACK, FRAME),
    "a skyline": np.where(14 + 10 * np.sin(COLUMNS / 9) > ROWS, BLACK, FRAME),
    "a vignette": BLACK + (FRAME - BLACK) * (1 - np.hypot(ROWS / 48 - 1, COLUMNS / 64 - 1)).clip(0, 1),
    "a title": cv2.putText(np.full(FRAME.shape, BLACK, np.uint8), "THE END", (24, 52), 0, 0.6, 230, 2),
    "windows": np.where((abs(COLUMNS - 15) < 6) & (ROWS % 24 < 10), 240, FRAME),
}


@pytest.mark.parametrize("name", DARK_SCENES)
def test_picture_is_not_taken_for_a_border(name):
    assert not any(area_of(DARK_SCENES[name]))


def test_each_shot_has_its_own_area_for_any_chunking(tmp_path):
    frames = [in_gate(frame, 16, 0, 16, 0) for frame in FRAMES[:14]] + [frame[::-1] for frame in FRAMES[14:]]
    masks = outside(tmp_path, frames)
    assert (masks[:14] == (abs(COLUMNS - 63.5) > 48)).all()
    assert not masks[14:].any()
    assert np.array_equal(outside(tmp_path, frames, chunk_frames=5), masks)


def test_a_gate_that_weaves_is_followed():
    depths = [6 if number % 6 == 0 else 4 for number in range(14)]
    frames = [in_gate(frame, bottom=depth) for frame, depth in zip(FRAMES, depths, strict=False)]
    masks = run_stage(PictureArea, {"picture": [picture_of(frame) for frame in frames]})
    assert [mask.pixels[:, 64].sum() for mask in masks] == depths


def test_a_matte_is_found_beside_a_picture_that_darkens_towards_it():
    rows, columns = np.indices((288, 384))
    frame = np.select([columns > 38, rows < 144], [90, 42], 30)
    frame[:, 24] = 24  # the ringing of a sharp edge
    frame[:, :24] = frame[:24] = 30
    assert area_of(frame).borders == pytest.approx((24, 24, 0, 0), abs=1)


def test_one_damaged_frame_makes_no_border():
    frames = [in_gate(frame, left=10 * (number == 6)) for number, frame in enumerate(FRAMES[:14])]
    masks = run_stage(PictureArea, {"picture": [picture_of(frame) for frame in frames]})
    assert all(mask.is_empty for mask in masks)


def test_a_stated_box_is_used_and_checked(tmp_path):
    expected = np.ones(FRAME.shape, bool)
    expected[5:55, 10:110] = False
    assert (outside(tmp_path, FRAMES[:2], "box: [10, 5, 100, 50]") == expected).all()
    with pytest.raises(reelmend.InputError, match="does not fit in a 128x96 picture"):
        outside(tmp_path, FRAMES[:2], "box: [10, 5, 120, 50]")


def test_the_default_job_leaves_the_margins_of_an_overscan_and_cleans_its_picture(tmp_path):
    rng = np.random.default_rng(0)
    clean = np.array([as_sound_print(frame, rng) for frame in FRAMES[:7]]).astype(np.uint8)
    scan = clean.copy()
    scan[3, 50:56, 90:96] = 10
    scan[3, 46:51, 10:15] = scan[4, 70:75, -9:-4] = 120  # dirt, in a perforation and beside the track
    write_film(tmp_path / "in.mkv", scan[:, None], "gray")

    def restored(settings):
        reelmend.restore(tmp_path / "in.mkv", tmp_path / "out.mkv", workers=1, overwrite=True, settings=settings)
        return np.array(read_film(tmp_path / "out.mkv"))[:, 0]

    margins = np.pad(np.zeros(FRAME.shape, bool), ((8, 8), (30, 40)), constant_values=True)
    result = restored({})
    assert np.array_equal(result[:, margins], scan[:, margins])
    assert np.abs(result[3, 50:56, 90:96] - clean[3, 50:56, 90:96].astype(int)).mean() < 15
    assert (restored({"area.enabled": False}) != scan)[:, margins].any()
