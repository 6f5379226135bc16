import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend_stages.finish.calm import blend
from reelmend_stages.finish.calm.align import TILE_COLUMNS, TILE_ROWS, align, tile_grid
from reelmend_stages.finish.calm.stage import CalmGrain
from reelmend_stages.finish.samples import Units
from reelmend_stages.motion.stage import EstimateMotion
from twins import random_format, random_shape, twin
from weave import filmed, scenery

PAN = [(1.5 * frame, 0.5 * frame, 0) for frame in range(5)]
TRUTH = np.array(filmed(scenery(), PAN, grain=0))


def grainy():
    return np.array(filmed(scenery(), PAN, grain=3))


def calmed(frames, pixel_format="grey8", **params):
    pictures = [picture_of(frame, FORMATS[pixel_format]) for frame in frames]
    motion = run_stage(EstimateMotion, {"picture": pictures})
    results = run_stage(CalmGrain, {"picture": pictures, "motion": motion}, **params)
    return np.array([picture.planes[0] / (1 << (picture.format.depth - 8)) for picture in results])


@pytest.mark.parametrize("pixel_format", ["grey8", "yuv420p"])
def test_a_third_of_the_grain_goes_in_a_pan(pixel_format):
    assert (calmed(grainy(), pixel_format) - TRUTH)[1:-1].std() < 2


def test_strength_sets_how_much_goes():
    none, half, full = ((calmed(grainy(), strength=strength) - TRUTH).std() for strength in (0, 0.5, 1))
    assert none == pytest.approx(3, abs=0.1)
    assert full + 0.2 < half < none - 0.2


def test_a_fine_scratch_fades():
    frames = grainy()
    frames[2, :, 60] += 9
    assert (calmed(frames) - TRUTH)[2, :, 60].mean() < 3.5


def test_a_fast_ball_stays_and_leaves_no_ghost():
    frames = grainy()
    balls = [np.s_[40:46, 20 * frame + 10 : 20 * frame + 16] for frame in range(5)]
    for frame, ball in zip(frames, balls, strict=True):
        frame[ball] += 30
    errors = (calmed(frames) - TRUTH)[2]
    assert errors[balls[2]].mean() > 28
    assert abs(errors[balls[1]].mean()) < 2 and abs(errors[balls[3]].mean()) < 2


def test_nothing_crosses_a_cut():
    first, second = grainy(), grainy()[:, ::-1, ::-1]
    assert np.array_equal(calmed([*first, *second]), [*calmed(first), *calmed(second)])


@twin()
def test_aligning_matches_its_plain_twin(rng):
    plane = picture_of(rng.integers(0, 256, (50, 90)), random_format(rng)).luma
    (top, left), shape = random_shape(rng, 0, 6), random_shape(rng, 8, 44)
    vectors = rng.normal(0, 6, (*tile_grid(shape), 2)).astype(np.float32)
    across, down = vectors.repeat(TILE_ROWS, 0).repeat(TILE_COLUMNS, 1)[: shape[0], : shape[1]].transpose(2, 0, 1)
    rows, columns = np.indices(shape) + np.array([top + down, left + across])

    def taps(places, size):
        for tap in range(-1, 3):
            far = np.abs(np.floor(places) + tap - places)
            weight = np.where(far < 1, 1.5 * far**3 - 2.5 * far**2 + 1, -0.5 * far**3 + 2.5 * far**2 - 4 * far + 2)
            yield (np.floor(places).astype(int) + tap).clip(0, size - 1), weight

    plain = sum(a * b * plane[y, x] for y, a in taps(rows, 50) for x, b in taps(columns, 90))
    assert align(plane, vectors, top, left, shape) == pytest.approx(plain, abs=plane.max() / 25500)


@twin()
def test_blending_matches_its_plain_twin(rng):
    shape = random_shape(rng, 20, 60)
    plane = picture_of(rng.normal(100, 3, shape)).luma
    others = (100 + rng.normal(0, 1, (2, *shape)) * np.linspace(1, 14, shape[1])).astype(np.float32)
    grain = min(blend.measure_grain(plane, other) for other in others)
    sizes = np.abs(others - plane) / grain
    means = [cv2.blur(size, (blend.PATCH,) * 2, borderType=cv2.BORDER_REPLICATE) for size in sizes]
    weights = np.interp(means, blend.PATCH_LIMITS, (1, 0)) * np.interp(sizes, blend.SAMPLE_LIMITS, (1, 0))
    tamed = plane.clip(others.min(axis=0) - grain, others.max(axis=0) + grain)
    total = plane + weights.min(axis=0) * (tamed - plane) + (weights * others).sum(axis=0)
    result = blend.calm(plane, list(others), 1, Units.of(FORMATS["grey8"]))
    assert result == pytest.approx(total / (1 + weights.sum(axis=0)), abs=0.501)
