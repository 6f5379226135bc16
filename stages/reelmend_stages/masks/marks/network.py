"""Run the trained network. Its layers are 8-bit integers, so every processor gives the same answer."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from reelmend_stages.masks.marks import features as inputs
from reelmend_stages.masks.marks import outputs

_LEVELS = inputs.expand(np.arange(256, dtype=np.uint8))
_VALUES = (np.arange(256, dtype=np.float32) - inputs.ZERO) * np.float32(outputs.STEP)
_DIRECT = _VALUES * (np.float32(outputs.DIRECT_LEVELS[0]) + np.float32(outputs.DIRECT_LEVELS[1]) * np.abs(_VALUES))
_SHARES = _VALUES * np.float32(outputs.SHARE)
LOG_ODDS = _VALUES * np.float32(outputs.LOG_ODDS)
"""What each byte of the odds stands for."""
_CALM = 6  # steps of `WIDE_DISCORD`, on film of middling grain


@cache
def _session() -> Any:
    import onnxruntime  # slow to import, and most commands never search a picture

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # each worker has one core
    options.log_severity_level = 3
    model = files(__package__).joinpath("marks.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


class Answer:
    """What the network says of each pixel of one frame's features."""

    def __init__(self, features: np.ndarray) -> None:
        self._features = features
        self._outputs: np.ndarray = _session().run(None, {"features": features[None]})[0][0]

    def odds(self) -> np.ndarray:
        """That each pixel is damaged, as bytes for `LOG_ODDS`."""
        rows, columns = self._outputs.shape[:2]
        pairs = self._outputs.view(np.uint16)  # the upper two pixels of a square, then the lower two
        return np.stack([pairs[..., 0], pairs[..., 1]], axis=1).view(np.uint8).reshape(2 * rows, 2 * columns)

    def line_odds(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """The log odds that the damage on these pixels is a scratch and not dirt."""
        return LOG_ODDS[self._outputs[ys >> 1, xs >> 1, outputs.LINE]]

    def unrest(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """How far the other exposures disagree round these pixels, over what grain and a little movement explain."""
        discord, floor = self._features[inputs.WIDE_DISCORD], inputs.ZERO - 1
        usual = (np.median(discord[::4, ::4]) - floor + _CALM) / 2
        return (discord[ys >> 1, xs >> 1] - np.float64(floor)) / usual

    def added(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """(pixels, 3) levels of Y, U and V that damage added to these pixels."""
        plane = self._features[0].size
        square, corner = (ys >> 1) * self._features.shape[2] + (xs >> 1), 2 * (ys & 1) + (xs & 1)
        said, features = self._outputs.reshape(plane, -1).take(square, axis=0), self._features.ravel()
        added = np.zeros((3, len(ys)), np.float32)
        added[0] = _DIRECT.take(said[np.arange(len(ys)), outputs.DIRECT.start + corner])
        pixel = square + plane * corner
        for share, channel in zip(said.T[outputs.SHARES], outputs.DIFFERENCES, strict=True):
            added[0] += _SHARES.take(share) * _LEVELS.take(features[channel * plane :].take(pixel))
        for share, channel in zip(said.T[outputs.CHROMA_SHARES], outputs.CHROMA_DIFFERENCES, strict=True):
            for index in range(2):
                added[1 + index] += _SHARES.take(share) * _LEVELS.take(
                    features[(channel + index) * plane :].take(square)
                )
        return added.T
