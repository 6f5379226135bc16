import numpy as np
import pytest

from harness import run_stage
from reelmend import Mask
from reelmend_stages.imaging.morphology import grow
from reelmend_stages.masks.combine import CombineMasks


@pytest.mark.parametrize("radius", [1, 2, 7, 90])
def test_a_mask_grows_by_a_disc_and_shrinks_by_one(radius):
    points = np.random.default_rng(radius).integers(0, 30, (4, 2))
    pixels = np.zeros((30, 60), bool)
    pixels[tuple(points.T)] = True
    rows, columns = np.indices(pixels.shape)
    near = np.any([np.hypot(rows - row, columns - column) < radius + 0.5 for row, column in points], axis=0)
    assert np.array_equal(grow(pixels, radius), near)
    assert np.array_equal(grow(~pixels, -radius), ~near)


def test_any_stage_s_mask_can_be_inverted_and_grown():
    masks = ([Mask(np.array([[1, 1, 1, 0, 1, 1]], bool))],)
    assert run_stage(CombineMasks, {"masks": masks}, invert=True, grow=1)[0].pixels.tolist() == [[0, 0, 1, 1, 1, 0]]
