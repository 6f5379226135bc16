from dataclasses import replace

import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask, Picture, Reach, Series, Stage, Window
from reelmend_stages.fill.temporal.lost import LOST_REACH, rebuild_lost
from reelmend_stages.fill.temporal.stage import SpacetimeFill
from reelmend_stages.motion.interpolation.splat import splat
from twins import random_shape, twin

SHAPE = (72, 104)
INNER = np.s_[12:-12, 16:-16]


class Lost(Stage):
    inputs = {"picture": Picture, "mask": Mask, "outside": Mask | None}
    reach = Reach(LOST_REACH, LOST_REACH)

    def process(self, window):
        return rebuild_lost(window)


def texture(seed):
    noise = np.random.default_rng(seed).normal(size=(160, 240)).astype(np.float32)
    mixed = cv2.GaussianBlur(noise, (0, 0), 1.5) + 2 * cv2.GaussianBlur(noise, (0, 0), 5)
    return (128 + 30 * mixed / mixed.std()).clip(10, 230)


def pan(offsets, seed=0, shape=SHAPE):
    scene = texture(seed)
    return [scene[20 : 20 + shape[0], left : left + shape[1]].copy() for left in offsets]


def lose(frames, lost, pixel_format="grey8"):
    pictures = [picture_of(frame * (n not in lost), FORMATS[pixel_format]) for n, frame in enumerate(frames)]
    return {"picture": pictures, "mask": [Mask(np.full(frames[0].shape, n in lost)) for n in range(len(frames))]}


def error(picture, truth, where=np.s_[:]):
    return np.sqrt(np.mean((picture.luma - truth)[where] ** 2))


def test_a_lost_picture_is_rebuilt_on_an_overscan_too():
    frames, outside = pan(range(0, 10, 2)), np.ones(SHAPE, bool)
    outside[4:-4, 12:-12] = False
    scans = [picture_of(np.where(outside, 255, frame * (n != 2))) for n, frame in enumerate(frames)]
    masks = [Mask(~outside & (n == 2)) for n in range(5)]
    rebuilt = run_stage(Lost, {"picture": scans, "mask": masks, "outside": [Mask(outside)] * 5})[2]
    assert error(rebuilt, frames[2], ~outside) < 5


def test_what_both_ends_have_lost_comes_from_the_frames_beyond():
    frames, holes = pan(range(9)), np.zeros((9, *SHAPE), bool)
    holes[2:7, :, -SHAPE[1] // 3 :] = holes[4] = True
    scans = [picture_of(np.where(hole, 255, frame)) for frame, hole in zip(frames, holes, strict=True)]
    rebuilt, _ = run_stage(SpacetimeFill, {"picture": scans, "mask": [Mask(hole) for hole in holes]})[4]
    assert error(rebuilt, frames[4], INNER) < 5


@pytest.mark.parametrize("run", [1, 7, 12])
def test_a_pan_is_rebuilt_to_the_edges_of_the_frame(run):
    truth, lost = pan(range(0, 2 * run + 8, 2)), range(2, 2 + run)
    rebuilt = run_stage(Lost, lose(truth, lost))
    assert [n for n, picture in enumerate(rebuilt) if picture] == list(lost)
    assert max(error(rebuilt[n], truth[n]) for n in lost) < 2


def test_a_pan_that_speeds_up_is_followed():
    truth = pan([0, 1, 3, 6, 10, 15, 21])
    assert error(run_stage(Lost, lose(truth, {2, 3, 4}))[3], truth[3]) < 2


def test_a_repeated_frame_is_not_taken_for_a_stop():
    truth = pan([0, 0, 3, 6, 9, 12, 15])
    assert error(run_stage(Lost, lose(truth, {2, 3, 4}))[3], truth[3]) < 2


def test_a_subject_is_drawn_once_and_in_its_place():
    truth = pan([0] * 7)
    for n, frame in enumerate(truth):
        frame[20:52, 20 + 3 * n : 52 + 3 * n] = texture(1)[:32, :32]
    rebuilt = run_stage(Lost, lose(truth, {2, 3, 4}))[3]
    assert error(rebuilt, truth[3], np.s_[24:48, 33:57]) < 4
    assert error(rebuilt, truth[3]) < error(picture_of((truth[1] + truth[5]) / 2), truth[3]) / 2


def test_a_fade_is_even_where_only_one_end_shows_the_scene():
    truth = [frame + 4 * n for n, frame in enumerate(pan(range(0, 21, 3)))]
    assert error(run_stage(Lost, lose(truth, {2, 3, 4}))[3], truth[3], np.s_[:, :5]) < 3


def test_a_cut_is_not_dissolved():
    truth = pan(range(4)) + pan(range(4), seed=7)
    rebuilt = run_stage(Lost, lose(truth, range(2, 6)))
    assert max(error(rebuilt[n], truth[n], INNER) for n in range(2, 6)) < 3


def test_a_pan_across_half_the_frame_is_not_taken_for_a_cut():
    truth = pan(range(0, 66, 6))
    assert error(run_stage(Lost, lose(truth, range(2, 9)))[5], truth[5]) < 5


def test_the_ends_of_the_film_are_continued_from_one_side():
    truth = pan(range(0, 14, 2))
    rebuilt = run_stage(Lost, lose(truth, {0, 1, 6}))
    assert max(error(rebuilt[n], truth[n], INNER) for n in (0, 1, 6)) < 5


def test_masked_dirt_in_an_end_is_not_copied():
    truth, dirt = pan(range(0, 10, 2)), np.zeros(SHAPE, bool)
    dirt[30:38, 50:58] = True
    rebuilt = []
    for level in (0, 255):
        inputs = lose([np.where(dirt & (n < 2), level, frame) for n, frame in enumerate(truth)], {2})
        inputs["mask"][:2] = [Mask(dirt)] * 2
        rebuilt.append(run_stage(Lost, inputs)[2])
    assert np.array_equal(rebuilt[0].luma, rebuilt[1].luma)
    assert error(rebuilt[0], truth[2], np.s_[30:38, 48:56]) < 5


@pytest.mark.parametrize("pixel_format", FORMATS)
def test_only_masked_samples_change(pixel_format):
    truth = pan(range(5), shape=(67, 91))
    inputs, hole = lose(truth, {2}, pixel_format), np.ones((67, 91), bool)
    hole[:4] = False
    ruined = inputs["picture"][2]
    inputs["picture"][2] = replace(ruined, planes=tuple(np.full_like(plane, 7) for plane in ruined.planes))
    inputs["mask"][2] = Mask(hole)
    rebuilt, right = run_stage(Lost, inputs)[2], picture_of(truth[2], ruined.format)
    for plane, expected in zip(rebuilt.planes, right.planes, strict=True):
        top = 4 if len(plane) == 67 else 2
        assert plane.dtype == expected.dtype and (plane[:top] == 7).all()
        assert np.abs(plane[top:] - expected[top:].astype(float)).mean() < ruined.format.peak / 255


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (130, 5)])
def test_tiny_and_blank_frames_are_rebuilt(shape):
    rebuilt = run_stage(Lost, lose([np.full(shape, 90.0)] * 3, {1}, "yuv420p"))[1]
    assert (rebuilt.luma == 90).all()


def test_a_frame_is_the_same_whichever_is_rebuilt_first():
    inputs = lose(pan(range(0, 14, 2)), {2, 3, 4})
    alone = rebuild_lost(Window(4, {port: [Series(range(7), clip.__getitem__)] for port, clip in inputs.items()}))
    assert np.array_equal(alone.luma, run_stage(Lost, inputs)[4].luma)


@pytest.mark.parametrize(("frames", "lost"), [(17, range(2, 15)), (13 + 2, range(13)), (3, range(3))])
def test_runs_that_are_too_long_or_have_no_end_are_left(frames, lost):
    assert run_stage(Lost, lose(pan(range(frames)), lost)) == [None] * frames


@twin()
def test_the_splat_matches_its_plain_twin(rng):
    rows, columns = random_shape(rng, 1, 14)
    travel, priority = rng.uniform(-3, 3, (rows, columns, 2)), rng.uniform(0.1, 1, (rows, columns))
    places = np.dstack(np.meshgrid(np.arange(columns), np.arange(rows))).reshape(-1, 2)
    shares = (1 - np.abs(places[:, None] - places - travel.reshape(-1, 2))).clip(0).prod(axis=2)
    weights = shares * priority.ravel()
    expected = np.column_stack([weights @ travel.reshape(-1, 2), weights.sum(1), shares.sum(1)])
    assert np.allclose(splat(travel, priority).reshape(-1, 4), expected, atol=1e-4)
