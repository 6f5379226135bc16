import numpy as np
import pytest

from reelmend import Picture, PixelFormat

RGB = [
    *(PixelFormat("rgb", depth) for depth in (8, 10, 13, 14, 16)),
    *(PixelFormat("rgb", depth, log=True) for depth in (8, 10)),
    PixelFormat("rgb", 16, is_float=True),
]


@pytest.mark.parametrize("pixel_format", RGB, ids=str)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1), (70, 9)])
def test_the_luma_of_rgb_is_its_weighted_levels(pixel_format, shape):
    shares = np.random.default_rng(0).random((3, 2 * shape[0], shape[1]))
    shares[:, 0, 0] = 1
    samples = (shares * pixel_format.peak).astype(pixel_format.dtype)[:, ::2]  # as a field is
    red, green, blue = np.rint(pixel_format.to_levels(samples) * 256).clip(0, 65535).astype(int)
    assert np.array_equal(Picture(tuple(samples), pixel_format).luma, (2 * red + 5 * green + blue) >> 11)
