"""How much of the picture's edge steadying will use up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from reelmend_stages.finish.stabilise.shake import detail, measure_moves
from reelmend_stages.motion.flow import Reduced, measure_flow, reduce
from reelmend_stages.motion.shots import is_repeat, measure_change

_STEADY = 0.15  # pixels of jolt; tracking through grain is no more exact
_JOLTS = 1.6  # the margin, in typical changes of jolt; that is about 6 deviations of weave that is new on each frame
_WIDEST = 0.04  # of the picture's shorter side


def jolt_changes(run: Sequence[np.ndarray]) -> list[float]:
    """Third differences of the place of consecutive frames of luma, in pixels. A smooth pan has none."""
    small = [Reduced(reduce(luma)) for luma in run]
    changes = [measure_change(one.luma, other.luma) for one, other in pairwise(small)]
    kept = [0, *(frame for frame, change in enumerate(changes, 1) if not is_repeat(change, lambda: changes))]
    details = {frame: detail(run[frame]) for frame in kept}
    jolts = []
    for earlier, frame, later in zip(kept, kept[1:], kept[2:], strict=False):
        sides = ((details[n], measure_flow(small[frame], small[n], run[0].shape)) for n in (earlier, later))
        jolts.append(measure_moves(details[frame], *sides)[2])
    return [float(np.linalg.norm(one - other)) for one, other in pairwise(jolts) if one.any() and other.any()]


def margin_for(changes: Sequence[float], shape: tuple[int, int]) -> int:
    """Pixels on each side, from the `jolt_changes` of a film whose picture has this shape."""
    if not changes or np.median(changes) < _STEADY:
        return 0
    return math.ceil(min(_JOLTS * float(np.quantile(changes, 0.6)), _WIDEST * min(shape)))
