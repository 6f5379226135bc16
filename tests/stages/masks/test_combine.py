import numpy as np
import pytest

from harness import run_stage
from reelmend import Label, Mask
from reelmend_stages.masks.combine import CombineMasks, combine


@pytest.mark.parametrize(
    ("operation", "expected"),
    [("union", [1, 1, 1, 1, 0]), ("intersect", [1, 0, 0, 0, 0]), ("subtract", [0, 0, 1, 0, 0])],
)
def test_three_masks_combine(operation, expected):
    rows = [1, 1, 1, 0, 0], [1, 0, 0, 1, 0], [1, 1, 0, 0, 0]
    masks = tuple([Mask(np.array([row], bool))] for row in rows)
    assert run_stage(CombineMasks, {"masks": masks}, operation=operation)[0].pixels.tolist() == [expected]


def test_a_union_keeps_the_suspects_of_an_empty_mask():
    suspect = Label.suspect("stain", np.ones((2, 2), bool), 1, 1, 0.0)
    doubtful = Mask(np.zeros((4, 4), bool), (suspect,))
    assert [label.is_suspect for label in combine([Mask(np.eye(4, dtype=bool)), doubtful]).labels] == [True]
