import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend_stages.finish.deflicker import trend
from reelmend_stages.finish.deflicker.local import add_fields
from reelmend_stages.finish.deflicker.stage import Deflicker
from reelmend_stages.finish.samples import Units
from reelmend_stages.motion.stage import EstimateMotion
from reelmend_stages.simulate.stock import scan
from twins import random_shape, twin
from weave import SHAPE, filmed, scenery

LIGHT = np.array(filmed(scenery(), [(frame, 0, 0) for frame in range(30)])) * 0.7


def mottle(seed, size):
    parts = np.random.default_rng(seed).normal(0, size, (len(LIGHT), 3, 4))
    return np.array([cv2.resize(part, SHAPE[::-1], interpolation=cv2.INTER_CUBIC) for part in parts])


def evened(pictures, **params):
    motion = run_stage(EstimateMotion, {"picture": pictures})
    return run_stage(Deflicker, {"picture": pictures, "motion": motion}, **{"local": True} | params)


def errors(pictures, truth, plane=0):
    """From frame to frame, over 4x4 tiles."""
    tiles = [
        cv2.resize(picture.planes[plane] - levels, (4, 4), interpolation=cv2.INTER_AREA)
        for picture, levels in zip(pictures, truth, strict=True)
    ]
    return np.diff(tiles, axis=0).std()


def test_mottle_goes_that_one_gain_a_frame_leaves():
    before = [picture_of(frame) for frame in 16 + LIGHT * (1 + mottle(0, 0.04))]
    assert errors(evened(before), 16 + LIGHT) < 0.15 * errors(before, 16 + LIGHT)
    assert errors(evened(before, local=False), 16 + LIGHT) > 0.7 * errors(before, 16 + LIGHT)


def test_breathing_colour_goes():
    yuv = np.stack([16 + LIGHT, 120 + mottle(1, 3), 140 + mottle(2, 3)], axis=-1).astype(np.float32)
    before = [scan(frame, FORMATS["yuv420p"]) for frame in yuv]
    after = evened(before)
    for plane, level in ((1, 120.0), (2, 140.0)):
        assert errors(after, [level] * 30, plane) < 0.2 * errors(before, [level] * 30, plane)


def test_a_thing_that_moves_through_leaves_no_halo():
    light = LIGHT.copy()
    for number, frame in enumerate(light[10:]):
        frame[30:70, 6 * number : 6 * number + 20] = 200
    after = evened([picture_of(frame) for frame in 16 + light * (1 + mottle(0, 0.03))])
    assert np.abs([picture.luma for picture in after] - light - 16).mean(axis=(1, 2)).max() < 1.5


def test_repeats_stay_identical():
    pictures = [picture_of(frame) for frame in 16 + LIGHT * (1 + mottle(0, 0.04))]
    after = evened([pictures[frame // 2] for frame in range(20)])
    assert not np.array_equal(after[8].luma, pictures[4].luma)
    assert all(np.array_equal(one.luma, other.luma) for one, other in zip(after[::2], after[1::2], strict=True))


@twin()
def test_adding_fields_matches_its_plain_twin(rng):
    shape = random_shape(rng, 16, 70)
    plane = picture_of(rng.integers(0, 256, shape)).luma
    slope, offset = rng.normal(0, 0.1, (4, 5)), rng.normal(0, 5, (4, 5))
    change = cv2.resize(slope, shape[::-1]) * plane + cv2.resize(offset, shape[::-1])
    change = np.where(change < 0, change * np.interp(plane, (235, 255), (1, 0)), change)
    result = add_fields(plane, slope, offset, 235, Units.of(FORMATS["grey8"]))
    assert result == pytest.approx((plane + change).clip(0, 255), abs=0.51)


@twin(rounds=3)
def test_the_trend_matches_its_plain_twin(rng):
    series, weights = (
        rng.normal(0, 1, (21, rng.integers(1, 80))) + np.abs(np.arange(21) - 8)[:, None],
        rng.uniform(0.2, 1, 21),
    )
    second, plain = np.diff(np.eye(21), 2, axis=0), []
    for values in series.T:
        bends = np.full(19, trend.FIRST_BEND)
        for _ in range(trend.ROUNDS):
            costs = trend.STIFFNESS / (bends * (1 + bends / trend.MEANT_BEND))
            fitted = np.linalg.solve(np.diag(weights) + second.T * costs @ second, weights * values)
            bends = np.abs(second @ fitted) + trend.STRAIGHT
        plain.append(fitted)
    assert pytest.approx(np.array(plain), abs=1e-6) == trend.fit_trends(series, weights).T
