"""What is done for a picture that is searched at a reduced size."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend_stages.fill.scratches import RemoveScratches
from reelmend_stages.fill.subtract import RemoveDirt
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.cell_means import cell_means
from reelmend_stages.masks.dirt import DetectDirt
from reelmend_stages.masks.marks import enlarge
from reelmend_stages.masks.marks.dust import Points, _highest_near
from reelmend_stages.masks.marks.exposure import working_scale
from reelmend_stages.masks.marks.stage import FindMarks
from reelmend_stages.masks.scratches.stage import DetectScratches
from reelmend_stages.motion.stage import EstimateMotion
from twins import random_shape, twin

SHAPE = (301, 407)


def grainy_frames():
    rng = np.random.default_rng(0)
    scene = cv2.resize(rng.uniform(70, 170, (8, 10)), SHAPE[::-1], interpolation=cv2.INTER_CUBIC)
    return scene + rng.normal(0, 2, (5, *SHAPE))


def searched(frames, pixel_format, scale):
    pictures = [picture_of(frame, FORMATS[pixel_format]) for frame in frames]
    ports = {"picture": pictures, "motion": run_stage(EstimateMotion, {"picture": pictures})}
    return ports | {"marks": run_stage(FindMarks, ports, scale=scale)}


def test_each_usual_scan_is_searched_at_about_standard_definition():
    shapes = [(720, 1280), (1080, 1440), (1080, 2048), (1556, 2048), (2160, 4096), (3112, 4096)]
    assert [working_scale(shape, Box.whole(shape)) for shape in shapes] == [1, 2, 2, 3, 4, 5]


def test_an_overscan_is_reduced_by_the_size_of_its_picture():
    assert working_scale((2464, 3280), Box(750, 550, 1750, 1980)) == 2


@pytest.mark.parametrize(("pixel_format", "scale"), [("yuv420p", 3), ("yuv411p", 5), ("rgb16", 3)])
def test_a_stain_is_subtracted_in_its_place_whatever_the_factor(pixel_format, scale):
    truth = grainy_frames()
    dirty = truth.copy()
    for y, x in [(50, 61), (152, 300), (250, 122), (200, 201)]:
        dirty[2] -= 22 * np.exp(-np.square(np.indices(SHAPE).T - (y, x)).sum(axis=2).T / (2.5 * scale) ** 2)
    ports = searched(dirty, pixel_format, scale)
    marks = [marks for _, marks, _ in run_stage(DetectDirt, ports)]
    lifted, _ = run_stage(RemoveDirt, {"picture": ports["picture"], "marks": marks})[2]
    right = picture_of(truth[2], FORMATS[pixel_format]).luma.astype(float)
    assert np.square(lifted.luma - right).sum() < np.square(ports["picture"][2].luma - right).sum() / 5
    assert np.array_equal(lifted.luma, replace(lifted).luma)


def test_a_scratch_narrower_than_the_reduced_pictures_pixels_is_mostly_subtracted():
    truth = grainy_frames()
    dirty = truth.copy()
    dirty[2, 40:260, [70, 171, 302]] += 36
    ports = searched(dirty, "grey8", 3)
    lines = [lines for _, lines in run_stage(DetectScratches, ports)]
    wiped, _ = run_stage(RemoveScratches, {"picture": ports["picture"], "lines": lines})[2]
    left = wiped.luma - truth[2]
    assert np.abs(left[60:240].mean(axis=0)).max() < 12  # to subtract the blurred line would leave 28
    assert left[60:240, [70, 171, 302]].std(axis=0).max() < 3


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@twin()
def test_cell_means_are_rounded_and_repeat_the_edge(rng, dtype):
    plane = rng.integers(0, np.iinfo(dtype).max, random_shape(rng, 1, 70), dtype, endpoint=True)[:, ::-1]
    rows, columns = random_shape(rng, 1, 12)
    whole = np.pad(plane, ((0, -len(plane) % rows), (0, -plane.shape[1] % columns)), "edge")
    sums = whole.reshape(-1, rows, whole.shape[1] // columns, columns).sum(axis=(1, 3))
    assert np.array_equal(cell_means(plane, rows, columns), (sums + rows * columns // 2) // (rows * columns))


@twin()
def test_a_points_height_is_how_far_it_is_beyond_its_ring(rng):
    luma, ring = rng.integers(0, 256, random_shape(rng, 64, 100), np.uint8), np.zeros((9, 9), np.uint8)
    ring[::4, ::4], ring[4, 4] = 1, 0
    plain = cv2.max(cv2.subtract(luma, cv2.dilate(luma, ring)), cv2.subtract(cv2.erode(luma, ring), luma))
    heights = Points.of(luma).heights
    assert np.array_equal(heights, np.pad(plain[4:-4, 4:-4], 4))
    places, found = rng.integers(-20, 120, (30, 2)), np.empty(30, np.int64)
    _highest_near(heights, places, found)
    within = places.clip(5, np.subtract(luma.shape, 6))
    assert np.array_equal(found, cv2.dilate(heights, np.ones((11, 11)))[tuple(within.T)])


@twin()
def test_a_lines_detail_is_its_profile_less_the_reduced_one(rng):
    scale, luma = int(rng.integers(2, 6)), rng.integers(0, 256, random_shape(rng, 6, 50), np.uint8)
    ys, xs = (rng.integers(-(-side // scale), size=20) for side in luma.shape)
    detail = np.empty((20, scale), np.float32)
    enlarge._measure_detail(luma, ys, xs, np.empty(3 * scale, np.float32), detail)
    for y, x, found in zip(ys, xs, detail, strict=True):
        middle, columns = min(y * scale + scale // 2, len(luma) - 1), np.arange((x - 1) * scale, (x + 2) * scale)
        profile = luma[max(middle - 2 * scale, 0) : middle + 2 * scale + 1].take(columns, 1, mode="clip").mean(axis=0)
        reduced = np.interp(columns, columns.reshape(3, -1).mean(axis=1), profile.reshape(3, -1).mean(axis=1))
        assert found == pytest.approx((profile - reduced)[scale:-scale], abs=1e-3)
