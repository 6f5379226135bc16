import cv2
import numba
import numpy as np
import pytest

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.lanes import store
from reelmend_stages.motion.flow import Reduced, measure_flow
from reelmend_stages.motion.search import RIM, _align_patches, _blend_patches, _cover, build_pyramid, patch_sums
from twins import random_shape, twin


@numba.njit
def sums_of(level, other, own, at, right, lower, out):
    store(out, 0, patch_sums(level, other, own, at, right, lower))


def texture(shape, seed=0):
    rng = np.random.default_rng(seed)
    layers = [cv2.GaussianBlur(rng.standard_normal(shape, np.float32), (0, 0), size) for size in (2, 8)]
    return (128 + sum(25 * layer / layer.std() for layer in layers)).clip(0, 255).astype(np.uint8)


def moved(picture, x, y):
    return cv2.warpAffine(
        picture, np.array([[1, 0, x], [0, 1, y]], float), picture.shape[::-1], borderMode=cv2.BORDER_REFLECT
    )


def flow_between(source, target):
    return measure_flow(Reduced(source), Reduced(target), source.shape).within(Box.whole(source.shape))


@twin()
def test_a_patch_compares_as_its_plain_twin_does(rng):
    size, (x, y) = random_shape(rng, 64, 100), rng.integers(-64, 65, 2) / 8
    own, other = (build_pyramid(texture(size, seed))[0] for seed in range(2))
    shape, top, left = (own.rows + 2 * RIM, -1), 20, 27
    patch = np.s_[top : top + 8, left : left + 8]
    error = (moved(other.luma.reshape(shape), -x, -y) - own.luma.reshape(shape))[patch]
    pulls = [(error * gradient.reshape(shape)[patch]).sum() for gradient in (own.across, own.down)]
    found, line = np.empty(4, np.float32), own.columns + 2 * RIM
    sums_of(own, other.luma, top * line + left, int(top + y) * line + int(left + x), x % 1, y % 1, found)
    assert found == pytest.approx([error.sum(), np.square(error).sum(), *pulls], rel=1e-3, abs=0.1)


@pytest.mark.parametrize(("x", "y"), [(0.5, -0.25), (21, 9), (-14.5, -17)])
def test_a_shift_is_measured_through_flicker(x, y):
    source = texture((181, 243))
    flow = flow_between(source, cv2.add(moved(source, x, y), 8))
    assert np.abs(flow[40:-40, 40:-40] - (x, y)).mean() < 0.2


def test_a_figure_and_its_background_each_get_their_own_motion():
    background, figure = texture((200, 300)), texture((90, 90), seed=1)
    source, target = background.copy(), moved(background, -4, 0)
    source[50:140, 100:190], target[53:143, 106:196] = figure, figure
    flow = flow_between(source, target)
    assert flow[95, 145] == pytest.approx([6, 3], abs=0.5)
    assert flow[170, 40] == pytest.approx([-4, 0], abs=0.5)


@pytest.mark.parametrize("shape", [(1, 1), (31, 200), (32, 32), (33, 700), (700, 33)])
def test_flat_and_tiny_pictures_stand_still(shape):
    assert not flow_between(np.full(shape, 16, np.uint8), np.full(shape, 90, np.uint8)).any()


@twin(rounds=4)
def test_patches_are_blended_as_a_plain_sum_blends_them(rng):
    size = random_shape(rng, 32, 60)
    own, other = (build_pyramid(texture(size, seed))[0] for seed in range(2))
    patches = (rng.integers(-16, 17, (*own.traits.shape[:2], 2)) / 8).astype(np.float32)
    flow = np.empty((own.rows // 2, own.columns // 2, 2), np.float32)
    _blend_patches(
        own,
        other.luma,
        patches,
        _cover(own.rows),
        _cover(own.columns),
        np.empty((*patches.shape[:2], 16), np.float32),
        flow,
    )

    def sample(level, place):
        return cv2.getRectSubPix(level.luma.reshape(own.rows + 2 * RIM, -1), (1, 1), place).item()

    for row, column in np.ndindex(flow.shape[:2]):
        place = np.multiply([2 * row + 1, 2 * column + 1], patches.shape[:2]) / (own.rows, own.columns) - 0.5
        over = (np.floor(place).astype(int) + list(np.ndindex(2, 2))).clip(0, np.subtract(patches.shape[:2], 1))
        vectors, middle = patches[*over.T], RIM + 2 * np.array([column, row]) + 0.5
        errors = np.array([sample(other, middle + vector) - sample(own, middle) for vector in vectors])
        assert flow[row, column] == pytest.approx(np.average(vectors, 0, 1 / np.abs(errors).clip(4)), abs=1e-3)


@twin(rounds=3)
def test_a_vector_is_passed_on_to_every_patch_that_it_fits(rng):
    """From the last patch, so that only the pass back can do it, over more rows than there are lanes."""
    source = rng.integers(0, 256, (2 * int(rng.integers(130, 150)), 2 * int(rng.integers(24, 40))), np.uint8)
    own, other = (build_pyramid(picture)[0] for picture in (source, np.roll(source, (-8, -8), (0, 1))))
    patches = np.full((*own.traits.shape[:2], 2), 5, np.float32)
    patches[-1, -1] = -4
    _align_patches(own, other.luma, patches)
    assert np.abs(patches[2:-1, 2:-1] + 4).max() < 0.1
