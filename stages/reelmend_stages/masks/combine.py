"""The `combine_masks` stage."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Literal

import numpy as np
from pydantic import Field

from reelmend import Mask, Stage, Window
from reelmend_stages.masks.adjust import Adjustments

Operation = Literal["union", "intersect", "subtract"]


class CombineMasks(Stage):
    """Make one mask from several, and grow, shrink or invert it."""

    class Params(Adjustments):
        operation: Operation = Field(
            "union", description="Repair what is in any mask, in all of them, or in the first and no other."
        )

    inputs = {"masks": list[Mask]}
    outputs = {"mask": Mask}

    def process(self, window: Window) -> Mask:
        masks = [series[window.frame] for series in window.each("masks", Mask)]
        return self.params.adjust(combine(masks, self.params.operation))


def combine(masks: Sequence[Mask], operation: Operation = "union") -> Mask:
    labels = tuple(label for mask in masks for label in mask.labels)
    if operation == "intersect":
        return Mask(reduce(np.logical_and, (mask.pixels for mask in masks)), labels)
    first, others = masks[0], [mask.pixels for mask in masks[1:] if not mask.is_empty]
    if not others:
        return first if operation == "subtract" or len(labels) == len(first.labels) else Mask(first.pixels, labels)
    rest = reduce(np.logical_or, others)
    return Mask(first.pixels | rest, labels) if operation == "union" else Mask(first.pixels & ~rest, first.labels)
