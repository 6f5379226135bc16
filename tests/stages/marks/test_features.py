import cv2
import numpy as np
import pytest

from reelmend import Flow
from reelmend_stages.masks.marks import features
from reelmend_stages.masks.marks.align import BLOCK, Brightness, match_brightness, move
from reelmend_stages.masks.marks.dust import _ACROSS, _PATCH, _cut_patches
from reelmend_stages.masks.marks.exposure import RIM, Exposure, inside
from reelmend_stages.masks.marks.features import Reference, expand, make_features
from twins import random_shape, twin


def texture(rng, shape):
    return (128 + 150 * cv2.GaussianBlur(rng.normal(size=shape), (0, 0), 1.5)).clip(20, 235).astype(np.uint8)


def plain_move(plane, vectors, block_rows):
    """One vector to a block, and Catmull-Rom written out."""

    def weights(position):
        t = position % 1
        return np.array([-(t**3) + 2 * t**2 - t, 3 * t**3 - 5 * t**2 + 2, -3 * t**3 + 4 * t**2 + t, t**3 - t**2]) / 2

    moved = np.empty(inside(plane).shape)
    for y, x in np.ndindex(moved.shape):
        at_x, at_y = vectors[y // block_rows, x // BLOCK] + (x + RIM, y + RIM)
        moved[y, x] = weights(at_y) @ plane[int(at_y) - 1 :, int(at_x) - 1 :][:4, :4] @ weights(at_x)
    return moved


@twin(rounds=4)
def test_moving_blocks_matches_plain_interpolation(rng):
    block_rows = BLOCK // int(rng.integers(1, 3))
    rows, columns = (2 * BLOCK * count for count in random_shape(rng, 2, 4))
    plane = Exposure.of_planes(rng.integers(0, 256, (rows, columns), np.uint8)).luma
    vectors = rng.uniform(-9, 9, (rows // block_rows, columns // BLOCK, 2)).astype(np.float32)
    moved = move(plane, vectors, (rows, columns), 1, block_rows)
    assert np.abs(moved.samples - plain_move(plane, vectors, block_rows)).max() < 0.01
    means = moved.samples.reshape(-1, block_rows, columns // BLOCK, BLOCK).mean((1, 3))
    assert np.allclose(moved.means, means, atol=0.01)


@pytest.mark.parametrize("vector", [1e9, -1e9, np.nan])
def test_a_wild_vector_reads_within_the_plane(vector):
    plane = Exposure.of_planes(np.full((32, 32), 77, np.uint8)).luma
    moved = move(plane, np.full((2, 2, 2), vector, np.float32), (32, 32), 1)
    assert np.allclose(moved.samples, 77)
    assert moved.strayed.all()


def test_flicker_is_matched_and_a_blotch_is_not():
    other = np.random.default_rng(0).uniform(30, 200, (24, 32)).astype(np.float32)
    own = 1.1 * other + np.linspace(-12, 0, 32, dtype=np.float32)
    own[8:12, 8:12] += 90
    gain, offsets = match_brightness(own, other)
    left = own - gain * other - offsets
    assert (left[8:12, 8:12] > 80).all()
    assert np.percentile(np.abs(left), 95) < 2


def test_features_hold_the_differences_from_aligned_exposures_and_their_median():
    rng = np.random.default_rng(0)
    scene = texture(rng, (64, 112))
    frames = [scene[:, 8 + 2 * time :][:, :96].copy() for time in range(-2, 3)]
    frames[2][20:24, 40:44] = frames[3][20:24, 38:42] = 250  # a speck that lasts two frames
    added = frames[2].astype(float) - scene[:, 8:104]

    def reference(time):
        return Reference(Exposure.of_planes(frames[2 + time]), Flow(np.float32([[[-2 * time, 0]]]), (64, 96)))

    made = make_features(Exposure.of_planes(frames[2]), [reference(-1), reference(-2)], [reference(1), reference(2)])
    for channel, expected in ((features.PREVIOUS, added), (features.NEXT, 0 * added), (features.MEDIAN, added)):
        levels = expand(made[channel : channel + 4]).reshape(2, 2, 32, 48).transpose(2, 0, 3, 1).reshape(64, 96)
        assert np.abs(levels - expected)[:, 8:-8].max() < 3
    assert expand(made[features.SPIKE, 10, 20]) < 3
    assert made[features.DISCORD, 10, 20] > features.ZERO + 20


def test_patches_are_cut_where_they_fit_best():
    rng = np.random.default_rng(0)
    own = texture(rng, (96, 128))
    corners = rng.integers(8, 50, (_ACROSS + 1, 2))
    tiles = np.zeros((2 * _PATCH, _ACROSS * _PATCH), np.uint8)
    _cut_patches(
        own, corners, np.roll(own, (5, -3), (0, 1)), corners + rng.integers(-3, 4, corners.shape) + (5, -3), 4, tiles
    )
    for index, (top, left) in enumerate(corners):
        tile = tiles[index // _ACROSS * _PATCH :, index % _ACROSS * _PATCH :][:_PATCH, :_PATCH]
        assert np.array_equal(tile, own[top : top + _PATCH, left : left + _PATCH])


def squeezed(levels):
    return np.floor(8 * levels / np.sqrt(np.abs(levels) + 4) + 128.5).clip(1, 255)


def squares_of(plane):
    return np.stack([plane[y::2, x::2] for y, x in np.ndindex(2, 2)])


@twin(rounds=4)
def test_differences_and_their_median_are_stored_as_numpy_works_them_out(rng):
    rows, columns = (16 * count for count in random_shape(rng, 1, 4))
    own, *others = rng.uniform(0, 255, (5, rows, columns)).astype(np.float32)
    match = Brightness(np.float32(0.9), rng.normal(0, 9, (rows // BLOCK, columns // BLOCK)).astype(np.float32))
    expected = [own - (match.gain * other + np.kron(match.offsets, np.ones((BLOCK, BLOCK)))) for other in others]
    stored, means = np.empty((4, rows // 2, columns // 2), np.uint8), np.empty((rows // 2, columns // 2), np.float32)
    for other, difference in zip(others, expected, strict=True):
        features._subtract(own, other, match, stored, means)
        assert np.abs(stored - squeezed(squares_of(difference))).mean() < 0.01
        assert np.allclose(means, squares_of(difference).mean(axis=0), atol=0.01)
    features._store_median(tuple(others), stored)
    assert np.abs(stored - squeezed(squares_of(np.median(expected, axis=0)))).mean() < 0.01


@twin(rounds=4)
def test_tall_means_and_sizes_are_those_that_numpy_works_out(rng):
    made = rng.integers(1, 256, (features.CHANNELS, *(8 * count for count in random_shape(rng, 1, 4))), np.uint8)
    features._store_tall(made[:4], made[features.TALL_MEDIAN :][:2])
    features._store_sizes(made)

    def given(name, count=1):
        return made[getattr(features, name) :][:count] - 128.0

    def spike(*two):
        return np.maximum(np.min(two, axis=0), -np.max(two, axis=0)).clip(0)

    pairs = np.pad(given("PREVIOUS", 4).reshape(2, 2, *made.shape[1:]).sum(axis=0), ((0,), (7,), (0,)), "symmetric")
    four = [given(name, 4) for name in ("PREVIOUS", "NEXT", "EARLIER", "LATER")]
    expected = {
        "TALL_MEDIAN": ((np.lib.stride_tricks.sliding_window_view(pairs, 15, 1).sum(axis=-1) + 8) // 16).clip(
            -127, 127
        ),
        "SPIKE": spike(*four[:2]),
        "MEDIAN_SIZE": np.abs(given("MEDIAN", 4)),
        "DISCORD": [np.ptp(four[:2], axis=0).max(axis=0) // 2],
        "RANGE": [np.ptp(four, axis=0).max(axis=0) // 2],
        "CLOSE_SPIKE": [spike(given("CLOSE_PREVIOUS", 4), given("CLOSE_NEXT", 4)).max(axis=0)],
        "STILL_SPIKE": spike(given("STILL_PREVIOUS"), given("STILL_NEXT")),
        "CHROMA_SPIKE": [spike(given("CHROMA_PREVIOUS", 2), given("CHROMA_NEXT", 2)).max(axis=0)],
        "TALL_SIZE": [np.abs(given("TALL_MEDIAN", 2)).max(axis=0)],
    }
    for name, planes in expected.items():
        assert np.array_equal(given(name, len(planes)), planes), name
