import numpy as np
import pytest

from harness import run_stage
from reelmend import Mask
from reelmend_stages.masks.combine import CombineMasks


@pytest.mark.parametrize(
    ("operation", "expected"),
    [("union", [1, 1, 1, 1, 0]), ("intersect", [1, 0, 0, 0, 0]), ("subtract", [0, 0, 1, 0, 0])],
)
def test_three_masks_combine(operation, expected):
    rows = [1, 1, 1, 0, 0], [1, 0, 0, 1, 0], [1, 1, 0, 0, 0]
    masks = tuple([Mask(np.array([row], bool))] for row in rows)
    assert run_stage(CombineMasks, {"masks": masks}, operation=operation)[0].pixels.tolist() == [expected]
