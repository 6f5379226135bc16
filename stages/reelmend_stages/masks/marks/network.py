"""Run the trained networks. Their layers are 8-bit integers, so every processor gives the same answer."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.masks.marks import features as inputs
from reelmend_stages.masks.marks import outputs

_LEVELS = inputs.expand(np.arange(256, dtype=np.uint8))
_VALUES = (np.arange(256, dtype=np.float32) - inputs.ZERO) * np.float32(outputs.STEP)
_DIRECT = _VALUES * (np.float32(outputs.DIRECT_LEVELS[0]) + np.float32(outputs.DIRECT_LEVELS[1]) * np.abs(_VALUES))
_SHARES = _VALUES * np.float32(outputs.SHARE)
_DIFFERENCES, _CHROMA_DIFFERENCES = outputs.DIFFERENCES, outputs.CHROMA_DIFFERENCES
_FIRST_DIRECT, _FIRST_SHARE = outputs.DIRECT.start, outputs.SHARES.start
_FIRST_CHROMA_SHARE = outputs.CHROMA_SHARES.start
LOG_ODDS = _VALUES * np.float32(outputs.LOG_ODDS)
"""What each byte of the odds stands for."""
_CALM = 6  # steps of `WIDE_DISCORD`, on film of middling grain


@cache
def session(name: str) -> Any:
    import onnxruntime  # slow to import, and most commands never search a picture

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # each worker has one core
    options.enable_cpu_mem_arena = False  # it would keep the layers' memory from all else that the worker does
    options.log_severity_level = 3
    model = files(__package__).joinpath(f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


class Answer:
    """What the network says of each pixel of one frame's features."""

    def __init__(self, features: np.ndarray) -> None:
        self._features = features
        self._outputs: np.ndarray = session("marks").run(None, {"features": features[None]})[0][0]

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
        ranked = np.sort(discord[::4, ::4], axis=None, kind="stable")  # a fraction of np.median's time, on bytes
        usual = ((int(ranked[len(ranked) // 2]) + int(ranked[(len(ranked) - 1) // 2])) / 2 - floor + _CALM) / 2
        return (discord[ys >> 1, xs >> 1] - np.float64(floor)) / usual

    def added(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """(pixels, 3) levels of Y, U and V that damage added to these pixels."""
        added = np.empty((len(ys), 3), np.float32)
        _estimate(self._features, self._outputs, ys, xs, added)
        return added


@kernel
def _estimate(features: np.ndarray, said: np.ndarray, ys: np.ndarray, xs: np.ndarray, added: np.ndarray) -> None:
    for pixel in range(len(ys)):
        row, column, corner = ys[pixel] >> 1, xs[pixel] >> 1, 2 * (ys[pixel] & 1) + (xs[pixel] & 1)
        luma, u, v = _DIRECT[said[row, column, _FIRST_DIRECT + corner]], np.float32(0), np.float32(0)
        for index, channel in enumerate(_DIFFERENCES):
            share = _SHARES[said[row, column, _FIRST_SHARE + index]]
            luma += share * _LEVELS[features[channel + corner, row, column]]
        for index, channel in enumerate(_CHROMA_DIFFERENCES):
            share = _SHARES[said[row, column, _FIRST_CHROMA_SHARE + index]]
            u += share * _LEVELS[features[channel, row, column]]
            v += share * _LEVELS[features[channel + 1, row, column]]
        added[pixel, 0], added[pixel, 1], added[pixel, 2] = luma, u, v
