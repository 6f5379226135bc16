import numpy as np
import pytest

from reelmend_stages.masks.dirt.convolution import NO_FLOOR, UNIT, convolve, pack_layer


def plain_convolution(picture, weights, bias, stride):
    size = len(weights)
    pad = (size - 1) // 2
    padded = np.pad(picture, ((pad, pad), (pad, pad), (0, 0)))
    out = np.empty((picture.shape[0] // stride, picture.shape[1] // stride, len(bias)))
    for y, x in np.ndindex(out.shape[:2]):
        out[y, x] = bias + np.tensordot(padded[y * stride :, x * stride :][:size, :size], weights, 3)
    return out


@pytest.mark.parametrize("floor", [0, NO_FLOOR])
@pytest.mark.parametrize(("side", "size", "stride"), [(16, 2, 2), (8, 3, 1), (8, 3, 2), (2, 3, 1), (4, 1, 1)])
def test_scattered_tiles_convolve_as_a_whole_picture_with_zeros_between_them(side, size, stride, floor):
    rng = np.random.default_rng(side)
    present = rng.random((3, 4)) < 0.7
    picture = (rng.integers(-16 * UNIT, 16 * UNIT, (3, side, 4, side, 12)) * present[:, None, :, None, None]).astype(
        np.int16
    )
    weights, bias = rng.integers(-2048, 2048, (size, size, 12, 32)) / 1024, rng.integers(-2048, 2048, 32) / 1024
    rows, columns = np.nonzero(present)
    index = np.full((5, 6), -1)
    index[rows + 1, columns + 1] = range(len(rows))
    around = np.array([index[y : y + 3, x : x + 3] for y, x in zip(rows, columns, strict=True)])
    out = np.empty((len(rows), side // stride, side // stride, 32), np.int16)

    convolve(np.ascontiguousarray(picture[rows, :, columns]), around, *pack_layer(weights, bias), floor, out)

    exact = plain_convolution(picture.reshape(3 * side, 4 * side, 12), weights, bias * UNIT, stride)
    expected = np.floor(exact + 0.5).clip(floor, 2**15 - 1)
    assert np.array_equal(out, expected.reshape(3, side // stride, 4, -1, 32)[rows, :, columns])


def test_a_weight_too_large_for_fixed_point_is_refused():
    with pytest.raises(ValueError, match="too large"):
        pack_layer(np.full((1, 1, 2, 16), 8.0), np.zeros(16))
