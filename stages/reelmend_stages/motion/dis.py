"""OpenCV's dense inverse search, for the users that need a vector at every pixel."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np


class Effort(NamedTuple):
    """One of OpenCV's presets, with its patch stride and descent steps."""

    preset: int
    patch_stride: int
    descent_steps: int


QUICK = Effort(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST, 4, 12)
FAIR = Effort(cv2.DISOPTICAL_FLOW_PRESET_FAST, 4, 16)
FINE = Effort(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM, 4, 12)


def dense_flow(source: np.ndarray, target: np.ndarray, effort: Effort, finest: int = 1) -> np.ndarray:
    """(rows, columns, 2) float32 x and y between two 8-bit pictures, searched down to pyramid level `finest`."""
    dis = cv2.DISOpticalFlow.create(effort.preset)  # a new one, as it keeps settings that it chose for the last size
    dis.setFinestScale(finest)
    dis.setPatchStride(effort.patch_stride)
    dis.setGradientDescentIterations(effort.descent_steps)
    return dis.calc(source, target, None)  # type: ignore[call-overload]
