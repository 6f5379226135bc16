"""The kernels that carry pixels into wide holes, each beside a plain twin or a known answer."""

import cv2
import numpy as np

from harness import picture_of
from reelmend_stages.fill.temporal.propagate.carry import blend, broad
from reelmend_stages.fill.temporal.propagate.frame_motion import frame_motion
from reelmend_stages.fill.temporal.propagate.tracks import Track, cell_centres, follow
from reelmend_stages.fill.temporal.propagate.views import ERROR, SHOWN, Source, Target, measure_clearance
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.membrane import WEIGHT, complete_cells
from reelmend_stages.motion.masked import build_levels, masked_flow
from ruined import SHAPE, texture
from twins import random_shape, twin

BOX = Box(20, 32, 100, 128)
HOLE = np.zeros(BOX.shape, bool)
HOLE[28:52, 30:66] = True


def shifted(levels, x, y):
    """What lay at (0, 0) comes to lie at (x, y)."""
    matrix = np.float32([[1, 0, x], [0, 1, y]])
    return cv2.warpAffine(levels, matrix, levels.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def view_of(picture, other, x, y, **options):
    target, clear = Target(picture, BOX, HOLE, HOLE), measure_clearance(np.zeros(SHAPE, bool), (1, 1))
    track = Track(1, 1, target.centres + np.float32((x, y)), np.zeros(target.cells.shape, np.float32), False)
    return target, target.view(Source(other, clear), track, **options)


def plain_completion(cells):
    if cells.shape[:2] == (1, 1):
        return cells / cells[..., WEIGHT:]
    taps = np.float32([1, 3, 3, 1]) / 8
    coarse = cv2.sepFilter2D(cells, -1, taps, taps, anchor=(1, 1), borderType=cv2.BORDER_REPLICATE)[::2, ::2]
    coarse = plain_completion(coarse / np.maximum(coarse[..., WEIGHT:], 0.5))
    enlarged = cv2.resize(coarse, None, fx=2, fy=2)[: cells.shape[0], : cells.shape[1]]
    return cells + (1 - cells[..., WEIGHT:]) * enlarged


@twin()
def test_cells_are_completed_as_by_a_plain_pull_and_push(rng):
    shape = random_shape(rng, 1, 40)
    cells = rng.uniform(0, 255, (*shape, WEIGHT + 1)).astype(np.float32)
    cells[..., WEIGHT] = 1
    cells *= rng.random((*shape, 1)) < 0.3
    cells[0, 0] = 1
    plain = plain_completion(cells)
    complete_cells(cells)
    np.testing.assert_allclose(cells, plain, atol=0.01)


def test_masked_flow_finds_the_shift_in_the_hole_too():
    frames = np.float32([scene := texture(SHAPE, 0), shifted(scene, 5.4, -2.7)])
    frames[:, 40:80, 50:110] = np.nan
    flow = masked_flow(*map(build_levels, frames))
    assert np.abs(flow.vectors - (5.4, -2.7))[2:-2, 2:-2].mean() < 0.15
    assert not flow.weights[12:18, 14:26].any()


@twin(rounds=2)
def test_a_track_is_the_plain_composition_of_the_flows(rng):
    vectors = np.dstack([texture((30, 40), seed) / 20 - 5 for seed in rng.integers(100, size=2)])
    motion, points = frame_motion(vectors, -vectors, np.float32([4, 4]), np.eye(2, 3)), cell_centres(BOX)
    for track in follow(points, range(4), lambda frame, step: motion, rigid=False):
        points = points + cv2.remap(vectors, (points + 0.5) / 4 - 0.5, None, cv2.INTER_LINEAR)
        np.testing.assert_allclose(track.points, points, atol=0.1)


@twin(rounds=3)
def test_a_view_is_a_plain_cubic_sample_matched_in_brightness(rng):
    other, (x, y) = picture_of(texture(SHAPE, 0)), rng.integers(-60, 60, 2) / 8
    plain = shifted(other.luma.astype(np.float32), -x, -y) + 9
    target, view = view_of(picture_of(plain), other, x, y, realign=False)
    np.testing.assert_allclose(view[:, 0], plain[BOX.slices].ravel()[target.pixels], atol=0.5)
    assert (view[:, SHOWN] == 1).all()


def test_a_track_slips_by_as_much_as_the_flow_back_misses():
    onward = np.full((30, 40, 2), 2, np.float32)
    motion = frame_motion(onward, np.float32([3, 4]) - onward, np.float32([4, 4]), np.eye(2, 3))
    *_, track = follow(cell_centres(BOX), range(3), lambda frame, step: motion, rigid=False)
    np.testing.assert_allclose(track.slip, 10, atol=1e-3)


def test_a_view_loses_the_drift_of_its_track():
    picture = picture_of(texture(SHAPE, 0))

    def error(**options):
        target, view = view_of(picture, picture, 2.5, -1.5, **options)
        return np.abs(view[:, 0] - target.levels.ravel()[target.pixels]).mean()

    assert error() < error(realign=False) / 4


@twin()
def test_the_blend_is_the_plain_weighted_mean(rng):
    target, count = Target(picture_of(texture(SHAPE, 0)), BOX, HOLE, HOLE), rng.integers(2, 7)
    views = rng.uniform(0.1, 1, (count, len(target.pixels), ERROR + 1)).astype(np.float32) * np.float32(
        [200, 0, 0, 1, 50]
    )
    levels, shown, error = (views[..., column].astype(float) for column in (0, SHOWN, ERROR))
    error = error + (levels - np.average(levels, 0, (shown / error) ** 2)) ** 2 / 4
    soft, sharp = np.zeros((2, *target.levels.shape), np.float32)
    soft.flat[target.pixels] = np.average(levels, 0, (shown / error) ** 2)
    sharp.flat[target.pixels] = np.average(levels, 0, shown**2 / error**4)
    np.testing.assert_allclose(blend(target, list(views)).levels, sharp + broad(soft - sharp), atol=0.05)
