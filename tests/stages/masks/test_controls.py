from functools import cache

import cv2
import numpy as np
import pytest

from harness import run_stage
from reelmend import Mask
from reelmend_stages.masks.controls import DetectorParams
from reelmend_stages.masks.dirt import DetectDirt
from reelmend_stages.motion.stage import EstimateMotion
from shots import SHAPE, dirty_shot

SHOT = dirty_shot(3, seed=1)


@cache
def inputs(order=(0, 1, 2)):
    pictures = SHOT.take(order).damaged
    return {"picture": pictures, "motion": run_stage(EstimateMotion, {"picture": pictures})}


def found(order=(0, 1, 2), protect=None, **params):
    ports = inputs(order) | ({"protect": protect} if protect else {})
    return np.array([mask.pixels for mask, *_ in run_stage(DetectDirt, ports, **params)])


def longest_side(masks):
    return max(cv2.connectedComponentsWithStats(mask.view(np.uint8))[2][1:, 2:4].max(initial=0) for mask in masks)


def test_polarity_splits_the_dirt_into_dark_and_bright():
    dark, bright = found(polarity="Dark"), found(polarity="bright")
    error = np.array([a.luma.astype(float) - b.luma for a, b in zip(SHOT.damaged, SHOT.truth, strict=True)])
    assert error[dark].mean() < -10 < 10 < error[bright].mean()
    assert np.array_equal(dark | bright, found())


def test_marks_over_the_largest_size_are_left():
    assert 0 < longest_side(found(largest=8)) <= 8 < longest_side(found())


def test_higher_sensitivity_only_adds_and_zero_finds_nothing():
    none, few, usual, many = (found(sensitivity=sensitivity) for sensitivity in (0, 0.05, 1, 4))
    assert not none.any()
    assert (few <= usual).all()
    assert (usual <= many).all()
    assert few.sum() < many.sum()


@pytest.mark.parametrize("params", [{"sensitivity": 0}, {"polarity": "dark"}, {"largest": 5}], ids=str)
def test_a_range_sets_a_control_for_its_frames_alone(params):
    usual, changed = found(), found(**params)
    assert not np.array_equal(usual[1], changed[1])
    assert np.array_equal(found(ranges=[{"frames": "1:2", **params}]), [usual[0], changed[1], usual[2]])


def test_a_range_changes_only_what_it_names_and_the_last_wins():
    ranges = [{"frames": "0:10", "largest": 5, "polarity": "dark"}, {"frames": "5:", "largest": None}]
    controls = DetectorParams(sensitivity=2, ranges=ranges).at(7)
    assert (controls.sensitivity, controls.largest, controls.polarity) == (2, None, "dark")


def test_naming_a_default_in_a_range_changes_the_job():
    named, unnamed = (DetectorParams(ranges=[{"frames": 1, **more}]) for more in ({"sensitivity": 1}, {}))
    assert named.model_dump_json() != unnamed.model_dump_json()


def test_sensitivity_shifts_the_odds_both_ways():
    assert [DetectorParams(sensitivity=s).least_odds(1) for s in (0, 0.5, 1, 2)] == [np.inf, 3, 1, -1]


def test_protection_can_be_lifted_for_a_range():
    masks = found(protect=[Mask(np.ones(SHAPE, bool))] * 3, ranges=[{"frames": 1, "protected": False}])
    assert not masks[[0, 2]].any()
    assert np.array_equal(masks[1], found()[1])


def test_pixels_protected_on_a_repeat_are_left_with_their_chroma_samples_on_the_first_showing():
    order, pixels = (0, 1, 1, 2), np.zeros(SHAPE, bool)
    pixels[1::4, 1::2] = True
    protect = [Mask(pixels) if frame == 2 else Mask.empty(SHAPE) for frame in range(4)]
    usual, free_rows = found(order)[1], np.arange(SHAPE[0])[:, None] % 4 >= 2
    assert (usual & ~free_rows).any()
    assert np.array_equal(found(order, protect)[1], usual & free_rows)
