import numpy as np

from harness import picture_of, run_stage
from reelmend import Mask, Motion
from reelmend_stages.finish.repeats import MatchRepeats


def test_a_repeat_takes_the_first_showings_repairs_and_keeps_its_own_other_samples():
    hole = np.zeros((8, 8), bool)
    hole[2:4, 3:6] = True
    inputs = {
        "picture": [picture_of(np.where(hole, 50, 100)), None],  # the repeat's own repair is never computed
        "original": [picture_of(np.full((8, 8), level)) for level in (100, 101)],
        "mask": [Mask(hole), None],
        "motion": [Motion((), (), 0, starts_shot=frame == 0) for frame in range(2)],
    }
    picture, mask = run_stage(MatchRepeats, inputs)[1]
    assert (picture.planes[0] == np.where(hole, 50, 101)).all()
    assert (mask.pixels == hole).all()
