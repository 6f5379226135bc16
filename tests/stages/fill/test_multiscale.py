import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import InputError, Mask
from reelmend_stages.fill.multiscale import candidates, inpaint
from reelmend_stages.fill.patches.blocks import block_costs
from reelmend_stages.fill.patches.distance import LANES, template_distance
from reelmend_stages.fill.spatial.donor_blend import inpaint_wide
from reelmend_stages.fill.spatial.multiscale.plan import choose_patch, fill_order
from reelmend_stages.fill.spatial.multiscale.stage import MultiscaleFill
from reelmend_stages.kernels.compiled import kernel
from twins import random_shape, twin


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape).astype(np.float32)


def periodic(channels):
    return np.tile(noise(7, 9, channels), (12, 10, 1))


def hole(image, rows, columns):
    mask = np.zeros(image.shape[:2], bool)
    mask[slice(*rows), slice(*columns)] = True
    return mask


def damaged(image, mask):
    return np.where(mask[..., None], np.float32("nan"), image)


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_periodic_texture_is_rebuilt_exactly(channels):
    image = periodic(channels) * np.float32(0.999)
    mask = hole(image, (30, 55), (33, 56)) | hole(image, (0, 6), (80, 90))
    assert np.array_equal(inpaint(damaged(image, mask), mask), image)


@pytest.mark.parametrize("turn", [np.fliplr, np.flipud, np.rot90])
def test_a_feature_is_rebuilt_from_its_turned_twin(turn):
    half = noise(48, 48, 1)
    image = np.hstack([half, turn(half)])
    mask = hole(image, (20, 28), (20, 28))
    assert np.array_equal(inpaint(damaged(image, mask), mask, scales=1), image)
    assert not np.array_equal(inpaint(damaged(image, mask), mask, scales=1, turns="none"), image)


def test_the_fill_goes_inwards_from_the_pixels_with_most_known_neighbours():
    order = fill_order(hole(noise(9, 9), (2, 7), (2, 7)), np.random.default_rng(0))
    assert sorted(order[:4, :2].tolist()) == [[2, 2], [2, 6], [6, 2], [6, 6]]
    assert order[:, 2].tolist() == [1] * 16 + [2] * 8 + [3]


def test_larger_features_get_a_larger_patch():
    fine = noise(96, 96, 1)
    mask = hole(fine, (30, 60), (30, 60))
    assert choose_patch(fine, mask) < choose_patch(cv2.GaussianBlur(fine, (0, 0), 4)[..., None], mask)


def test_candidates_differ_and_the_first_is_the_plain_fill():
    image = noise(64, 64, 3)
    mask = hole(image, (25, 37), (25, 37))
    fills = list(candidates(image, mask, 3, seed=4))
    assert np.array_equal(fills[0], inpaint(image, mask, seed=4))
    assert len({fill.tobytes() for fill in fills}) == 3


@pytest.mark.parametrize("fill", [inpaint, inpaint_wide])
@pytest.mark.parametrize(("shape", "share"), [((1, 9), 0.4), ((5, 4), 0.3), ((30, 31), 0.9), ((33, 40), 0.01)])
def test_a_flat_picture_stays_flat_however_few_the_donors(fill, shape, share):
    image, mask = np.full((*shape, 2), 77, np.float32), np.random.default_rng(1).random(shape) < share
    assert np.allclose(fill(damaged(image, mask), mask), 77, atol=0.01)


@pytest.mark.parametrize("option", [{"patch": 4}, {"best": 0}, {"scales": -1}, {"region": -1}, {"turns": "some"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        inpaint(noise(9, 9, 1), np.eye(9, dtype=bool), **option)


def test_the_stage_rebuilds_deep_subsampled_film():
    luma = periodic(1)[..., 0]
    mask = hole(luma, (31, 45), (33, 48))
    truth, broken = (picture_of(levels, FORMATS["yuv422p10"]) for levels in (luma, luma * ~mask))
    [filled] = run_stage(MultiscaleFill, {"picture": [broken], "mask": [Mask(mask)]})
    assert all(map(np.array_equal, filled.planes, truth.planes))


def test_lines_run_through_a_wide_hole():
    y, x = np.mgrid[:140, :160]
    image = (80 + 100 * np.exp(-(((x + y / 9) % 23 - 11) ** 2) / 6)).astype(np.float32)[..., None]
    mask = hole(image, (50, 94), (60, 104))
    filled = inpaint_wide(damaged(image, mask), mask)
    assert np.array_equal(filled[~mask], image[~mask])
    assert np.abs(filled - image).max() < 10


def test_a_wide_hole_gets_the_grain_of_its_surroundings():
    image = 100 + noise(120, 120, 1) / 8
    mask = hole(image, (40, 80), (40, 80))
    assert inpaint_wide(damaged(image, mask), mask)[mask].std() == pytest.approx(image.std(), rel=0.2)


@kernel
def _distance(data, first, template, row_step):
    return template_distance(data, first, template, row_step)


@twin(rounds=30)
def test_the_template_distance_matches_its_plain_twin(rng):
    data, rows, width = rng.integers(0, 256, (20, 110), np.uint8), rng.integers(1, 18), LANES * rng.integers(1, 4)
    template = rng.integers(0, 256, (2, rows, width), np.uint8)
    template[1] = 255 * (template[1] > 100)
    gaps = data[2 : 2 + rows, 5 : 5 + width].astype(int) - template[0]
    assert _distance(data.ravel(), 225, template, 110) == np.square(gaps[template[1] > 0]).sum()


@twin()
def test_block_costs_match_their_plain_twin(rng):
    (rows, columns), channels = random_shape(rng, 3, 8), rng.integers(1, 5)
    shapes = (*random_shape(rng, 8, 16), channels), (rows, columns, channels), (rows, columns)
    area, block, weights = (rng.integers(1, 256, shape).astype(np.float32) for shape in shapes)
    for (y, x), cost in np.ndenumerate(block_costs(area, block, weights)):
        gaps = area[y : y + rows, x : x + columns] - block
        shade = np.average(gaps[..., 0], weights=weights)
        plain = np.average(np.square(gaps).sum(axis=2), weights=weights) - 0.8 * shade**2
        assert cost == pytest.approx(plain, rel=1e-3)
