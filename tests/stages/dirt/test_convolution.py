import numpy as np
import pytest

from reelmend_stages.masks.dirt.convolution import convolve, pack_weights
from reelmend_stages.masks.dirt.twins import paste_twins


def plain_convolution(picture, weights, bias, stride):
    size = len(weights)
    pad = (size - 1) // 2
    padded = np.pad(picture, ((pad, pad), (pad, pad), (0, 0)))
    out = np.empty((picture.shape[0] // stride, picture.shape[1] // stride, len(bias)))
    for y, x in np.ndindex(out.shape[:2]):
        out[y, x] = bias + np.tensordot(padded[y * stride :, x * stride :][:size, :size], weights, 3)
    return out


@pytest.mark.parametrize(("side", "size", "stride"), [(16, 2, 2), (8, 3, 1), (8, 3, 2), (2, 3, 1), (4, 1, 1)])
def test_scattered_tiles_convolve_as_a_whole_picture_with_zeros_between_them(side, size, stride):
    rng = np.random.default_rng(side)
    present = rng.random((3, 4)) < 0.7
    picture = rng.standard_normal((3, side, 4, side, 10), np.float32) * present[:, None, :, None, None]
    weights, bias = rng.standard_normal((size, size, 10, 32), np.float32), rng.standard_normal(32, np.float32)
    rows, columns = np.nonzero(present)
    index = np.full((5, 6), -1)
    index[rows + 1, columns + 1] = range(len(rows))
    around = np.array([index[y : y + 3, x : x + 3] for y, x in zip(rows, columns, strict=True)])
    out = np.empty((len(rows), side // stride, side // stride, 32), np.float32)

    convolve(np.ascontiguousarray(picture[rows, :, columns]), around, pack_weights(weights), bias, out)

    expected = plain_convolution(picture.reshape(3 * side, 4 * side, 10), weights, bias, stride)
    np.testing.assert_allclose(out, expected.reshape(3, side // stride, 4, -1, 32)[rows, :, columns], atol=1e-4)


@pytest.mark.parametrize(("later", "steady"), [((49, 60), True), ((49, 20), False)])
def test_twins_are_found_and_are_steady_only_along_a_straight_path(later, steady):
    planes = np.zeros((8, 80, 80), np.uint8)
    ball = np.random.default_rng(0).integers(100, 255, (5, 5))
    for plane, (y, x) in enumerate([(40, 40), (31, 20), later]):
        planes[plane, y : y + 5, x : x + 5] = ball

    paste_twins(planes, np.array([[40, 40, 45, 45]], np.int32), np.zeros((2, 1, 1, 2), np.float32), -1, 1)

    assert (planes[3:5, 40:45, 40:45] == ball).all()
    assert (planes[7, 42, 42] > 200) == steady
