import numpy as np
import pytest

from harness import FORMATS, picture_of
from reelmend import Picture
from reelmend_stages.fill.spatial.base import fill_picture
from reelmend_stages.fill.spatial.inpaint import sort_wide_holes


def test_holes_are_sorted_by_size_and_surroundings():
    image = np.tile(np.linspace(50, 150, 240, dtype=np.float32), (120, 1))[..., None]
    image[:, 120:] += np.random.default_rng(0).normal(0, 10, (120, 120, 1))
    in_sky, in_gravel, hair = np.zeros((3, 120, 240), bool)
    in_sky[20:60, 30:70] = in_gravel[20:60, 160:200] = hair[60:118, 178:181] = True
    plain, textured = sort_wide_holes(image, in_sky | in_gravel | hair, wide=32)
    assert np.array_equal(plain, in_sky)
    assert textured[in_gravel].all() and not textured[70:].any() and not textured[in_sky].any()


@pytest.mark.parametrize("name", ["yuv420p", "yuv411p"])
def test_known_luma_is_offered_and_damaged_chroma_is_not(name):
    clean = picture_of(np.random.default_rng(0).integers(0, 255, (31, 45)), FORMATS[name])
    mask = np.zeros(clean.shape, bool)
    mask[5, 9] = True
    luma, u, v = (plane.copy() for plane in clean.planes)
    rows, columns = clean.format.subsampling
    u[5 // rows, 9 // columns] = 0

    def fill(levels, holes, seed):
        assert np.array_equal(holes, mask) and np.array_equal(levels[..., 0], luma) and (levels[..., 1] == 128).all()
        return levels

    filled = fill_picture(Picture((luma, u, v), clean.format), mask, fill)
    assert all(map(np.array_equal, filled.planes, clean.planes))


def test_holes_far_apart_are_each_filled_once_in_their_own_crop():
    mask, seen = np.zeros((40, 900), bool), []
    mask[10, [20, 60, 800]] = True

    def fill(levels, holes, seed):
        seen.append(holes.sum())
        return levels + 1

    assert np.array_equal(fill_picture(picture_of(np.zeros(mask.shape)), mask, fill).planes[0], mask)
    assert sorted(seen) == [1, 2]
