import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend_stages.finish.deflicker.gain import apply_gain
from reelmend_stages.finish.deflicker.stage import Deflicker
from reelmend_stages.motion.stage import EstimateMotion

GATE = np.s_[:, :6]


def pan(frames, seed=0):
    """Light above black, in a pan from shade into sun."""
    texture = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal((64, 96 + frames)), (0, 0), 2)
    scene = (np.linspace(60, 130, 96 + frames) + 15 * texture / texture.std()).clip(0)
    return np.array([scene[:, frame : frame + 96] for frame in range(frames)])


def film(light, flicker=0.04, pixel_format="grey8"):
    rng = np.random.default_rng(1)
    frames = [16 + frame * (1 + rng.normal(0, flicker)) + rng.normal(0, 1.5, frame.shape) for frame in light]
    for frame in frames:
        frame[GATE] = 16
    return [picture_of(frame, FORMATS[pixel_format]) for frame in frames]


def steadied(pictures, **params):
    motion = run_stage(EstimateMotion, {"picture": pictures})
    return run_stage(Deflicker, {"picture": pictures, "motion": motion}, **params)


def error(pictures, light):
    """Each frame's brightness against the truth, as a share."""
    levels = np.array([picture.planes[0][:, 6:].mean() / (1 << (picture.format.depth - 8)) for picture in pictures])
    return (levels - 16) / light[:, :, 6:].mean(axis=(1, 2)) - 1


@pytest.mark.parametrize("pixel_format", FORMATS)
def test_four_fifths_of_the_flicker_goes_in_a_pan_and_the_gate_stays_black(pixel_format):
    light = pan(60)
    before = film(light, pixel_format=pixel_format)
    after = steadied(before)
    assert error(after, light).std() < 0.2 * error(before, light).std()
    for old, new in zip(before, after, strict=True):
        assert np.array_equal(old.planes[0][GATE], new.planes[0][GATE])
        assert old.format.family != "yuv" or np.array_equal(old.planes[1], new.planes[1])


def test_an_object_that_enters_does_not_change_the_rest():
    light = pan(50)
    for frame in range(20, 50):
        light[frame, 8:56, max(60, 96 - 12 * (frame - 19)) :] = 200
    before = film(light)
    assert error(steadied(before), light).std() < 0.25 * error(before, light).std()


def test_a_fade_to_black_is_kept():
    light = pan(40) * np.interp(range(40), (20, 32), (1, 0))[:, None, None]
    before = film(light, flicker=0)
    assert max(np.abs(a.luma.astype(int) - b.luma).max() for a, b in zip(steadied(before), before, strict=True)) <= 1


def test_flicker_goes_from_a_fade_that_stays():
    light = pan(50) * np.linspace(1, 0.4, 50)[:, None, None]
    before = film(light)
    left = error(steadied(before), light)
    assert np.abs(left).max() < 0.04
    assert np.diff(left).std() < 0.2 * np.diff(error(before, light)).std()


def test_shots_are_steadied_apart():
    first, second = film(pan(12)), film(0.6 * pan(12, seed=3))
    for joined, alone in zip(steadied(first + second), steadied(first) + steadied(second), strict=True):
        assert np.array_equal(joined.luma, alone.luma)


def test_repeats_stay_identical():
    pictures = film(pan(20))
    after = steadied([pictures[frame * 2 // 5] for frame in range(50)], radius=8)
    for frame in range(1, 50):
        assert np.array_equal(after[frame].luma, after[frame - 1].luma) == (frame * 2 // 5 == (frame - 1) * 2 // 5)


def test_gain_keeps_black_and_burnt_out_white():
    assert apply_gain(picture_of([[0, 16, 116, 255]]), 0.9, 16).luma.tolist() == [[0, 16, 106, 255]]
