import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask
from reelmend_stages.masks.dirt import DetectDirt
from reelmend_stages.masks.heavy.stage import DetectDamage
from reelmend_stages.masks.marks.stage import FindMarks
from reelmend_stages.motion.stage import EstimateMotion
from reelmend_stages.simulate.dirt import Soiling
from reelmend_stages.simulate.scene import ball_position
from shots import SHAPE, dirty_shot, other_shot, squared_error


def detect(pictures, outside=None, **params):
    area = {} if outside is None else {"outside": [Mask(outside)] * len(pictures)}
    ports = {"picture": pictures, "motion": run_stage(EstimateMotion, {"picture": pictures} | area)}
    ports |= {"marks": run_stage(FindMarks, ports | area)}
    return np.array([mask.pixels for mask, *_ in run_stage(DetectDirt, ports, **params)])


def share_wrong(shot, masks):
    near_dirt = np.array([cv2.dilate(opacity, np.ones((7, 7))) > 0 for opacity in shot.opacity])
    return masks[~near_dirt].mean()


def assert_finds_the_dirt_alone(shot, outside=None):
    masks = detect(shot.damaged, outside)
    error = squared_error(shot.damaged, shot.truth) * (1 if outside is None else ~outside)
    found, present = (error * masks).sum(axis=(1, 2)), error.sum(axis=(1, 2))
    assert found.sum() > 0.85 * present.sum()
    assert (found > present / 3).all()  # no frame is skipped, though on one the dirt may be mostly faint
    assert share_wrong(shot, masks) < 5e-4  # about one small mark in six frames


@pytest.mark.parametrize("pixel_format", FORMATS)
def test_dirt_is_found_in_every_pixel_format_at_an_odd_size(pixel_format):
    assert_finds_the_dirt_alone(dirty_shot(4, pixel_format=pixel_format, shape=(143, 251)))


@pytest.mark.parametrize("stock", [{"graininess": 0}, {"graininess": 7}, {"flicker": 0.06}], ids=str)
def test_dirt_is_found_through_any_grain_and_flicker(stock):
    assert_finds_the_dirt_alone(dirty_shot(18, **stock))  # in six frames, one blotch can be a tenth of the dirt


def test_dirt_is_found_on_a_picture_large_enough_to_be_halved():
    assert_finds_the_dirt_alone(dirty_shot(3, shape=(1081, 1441), soiling=Soiling(marks=30, radius=4)))


def test_dirt_is_found_on_both_sides_of_a_cut():
    assert_finds_the_dirt_alone(dirty_shot(3).then(other_shot(3)))


def test_dirt_on_a_repeated_frame_is_found():
    assert_finds_the_dirt_alone(dirty_shot().take([0, 1, 1, 2, 3, 3, 3, 4, 5, 5]))


def test_dirt_is_found_through_weave_and_beside_the_gate():
    rng = np.random.default_rng(1)

    def weave_in_gate(frame):
        frame = np.roll(frame, rng.integers(-2, 3, 2), axis=(0, 1))
        frame[:10] = frame[-10:] = frame[:, :24] = frame[:, -24:] = (16, 128, 128)
        return frame

    gate = np.ones(SHAPE, bool)
    gate[10:-10, 24:-24] = False
    assert_finds_the_dirt_alone(dirty_shot(grade=weave_in_gate), gate)


def test_a_fast_ball_wires_and_railings_are_left_alone():
    masks = detect(dirty_shot(24, ball=True).truth)
    for frame, mask in enumerate(masks):
        y, x = map(round, ball_position(SHAPE, frame))
        assert not mask[y - 2 : y + 3, x - 2 : x + 3].any()
    assert masks.mean() < 1e-4


@pytest.mark.parametrize("level", [20, 235])
@pytest.mark.parametrize("speed", [9, 40])
def test_a_colourless_ball_in_flight_is_left_alone_among_dirt_within_a_shot(level, speed):
    places = [(30 + speed * frame, 20 + 4 * frame) for frame in range(6)]
    to_come = iter(places)

    def throw(frame):
        frame[:70] = (120, 128, 128)
        return cv2.circle(frame, next(to_come), 4, (level, 128, 128), -1)

    masks = detect(dirty_shot(grade=throw).damaged)
    assert masks.any()
    assert not any(mask[y, x] for mask, (x, y) in zip(masks[1:-1], places[1:-1], strict=True))


@pytest.mark.parametrize("level", [20, 235])
def test_a_blotch_wider_than_the_network_can_see_is_found_whole_as_heavy_damage(level):
    shot = dirty_shot(3, shape=(360, 640))
    blotch = cv2.ellipse(np.zeros((360, 640), np.uint8), (300, 200), (110, 85), 20, 0, 360, 1, -1) > 0
    pictures = [picture_of(picture.luma) for picture in shot.damaged]
    pictures[1] = picture_of(np.where(blotch, level, pictures[1].luma))
    assert run_stage(DetectDamage, {"picture": pictures})[1][0].pixels[blotch].mean() > 0.97


@pytest.mark.parametrize("side", [3, 6, 12, 25])
@pytest.mark.parametrize("level", [0, 255])
def test_a_lone_square_on_clean_film_is_found_though_no_dirt_has_that_shape(level, side):
    lumas, square = [picture.luma.copy() for picture in dirty_shot(3).truth], np.s_[20 : 20 + side, 60 : 60 + side]
    lumas[1][square] = level
    assert detect([picture_of(luma) for luma in lumas])[1][square].all()


@pytest.mark.parametrize("shape", [(1, 1), (2, 70), (33, 33)])
@pytest.mark.parametrize("frames", [1, 2, 4])
def test_tiny_and_blank_clips_have_no_dirt(shape, frames):
    assert not detect([picture_of(np.full(shape, 16), FORMATS["rgb16"])] * frames).any()


@pytest.mark.parametrize("centre", [(0, 60), (255, 40), (100, 0), (150, 143)])
@pytest.mark.parametrize("level", [20, 235])
def test_a_blotch_that_runs_off_the_frame_leaves_no_line_at_its_edge(level, centre):
    lumas = [picture.luma.copy() for picture in dirty_shot(3, shape=(144, 256)).truth]
    blotch = cv2.circle(np.zeros((144, 256), np.uint8), centre, 9, 1, -1) > 0
    visible = blotch & (np.abs(lumas[1].astype(int) - level) > 40)
    lumas[1][blotch] = level
    assert detect([picture_of(luma) for luma in lumas])[1][visible].all()
