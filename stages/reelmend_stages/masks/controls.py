"""The controls that every detector shares.

A detector derives its `Params` from `DetectorParams` and declares the input `"protect": Mask | None`. For each frame
it asks `params.at(frame)` what to accept, and leaves `protected_pixels` out of all that it reports.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_serializer

from reelmend import FrameRange, Mask, StageParams, Window
from reelmend_stages.imaging.levels import whole_cells
from reelmend_stages.masks.combine import combine
from reelmend_stages.motion.stage import Motion

MOST_REPEATS = 3
"""The frames after its own of which a detector needs `protect`."""
_ODDS_A_DOUBLING = 2.0  # log odds; so that 0.5 and 2 are clearly cautious and clearly eager

Polarity = Literal["dark", "bright", "both"]


class Controls(StageParams):
    """What a detector may mark on one frame."""

    sensitivity: float = Field(
        1.0, ge=0, le=10, description="Higher finds fainter damage and risks more; 0 finds nothing."
    )
    largest: int | None = Field(
        None, ge=1, description="Leave anything larger, in pixels: the longer side of dirt, the width of a scratch."
    )
    polarity: Polarity = Field("both", description="Repair `dark` damage, `bright` damage or `both`.")
    protected: bool = Field(True, description="Whether the `protect` mask applies.")

    def least_odds(self, usual: float) -> float:
        """The log odds that damage must exceed, given those at sensitivity 1."""
        return usual - _ODDS_A_DOUBLING * math.log2(self.sensitivity) if self.sensitivity else math.inf

    def allows(self, size: float, contrast: float) -> bool:
        """Whether damage of this size in pixels may be repaired. `contrast` is negative when it is dark."""
        fits = self.largest is None or size <= self.largest
        return fits and self.polarity in ("both", "dark" if contrast < 0 else "bright")


class RangeControls(Controls):
    """Other controls for some frames. Those that it does not name stay as they are."""

    frames: FrameRange

    @model_serializer(mode="wrap")
    def _as_written(self, serialize: Callable[[RangeControls], dict[str, Any]]) -> dict[str, Any]:
        # Naming a default differs from leaving it out, and a job's fingerprint must show that.
        return {name: value for name, value in serialize(self).items() if name in self.model_fields_set}


class DetectorParams(Controls):
    ranges: tuple[RangeControls, ...] = Field(
        (), description="Other controls for some frames, as [{frames: A:B, sensitivity: 2}, ...]. The last one wins."
    )

    def at(self, frame: int) -> Controls:
        """The controls in force on a frame."""
        controls: Controls = self
        for span in self.ranges:
            if frame in span.frames:
                controls = controls.model_copy(update=span.model_dump(exclude={"frames"}))
        return controls


def protected_pixels(window: Window, controls: Controls) -> np.ndarray | None:
    """The pixels of this frame that no repair may cover, or None. They include all that share a chroma sample."""
    if not (controls.protected and window.has("protect")):
        return None
    protect, later = window.series("protect", Mask), window.series("motion", Motion)[window.frame].after
    # A frame's repeats take its repairs, so what they protect counts too.
    showings = range(window.frame, later[0].frame if later else window.frame + MOST_REPEATS + 1)
    union = combine([protect[frame] for frame in showings if frame in protect.frames])
    return None if union.is_empty else whole_cells(union.pixels, window.picture.format.subsampling)
