"""Write the trained network as an ONNX graph of 8-bit layers."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from reelmend_stages.masks.marks import outputs
from reelmend_stages.masks.marks.features import CHANNELS, ZERO
from training.model import INPUT_STEP, Network

# Processors without VNNI add two products in 16 bits, which 8-bit weights could overflow. With 7 bits all agree.
_LARGEST_WEIGHT = 63
_HIDDEN = (6 / 255, 0)  # the step and the zero of a ReLU6's output


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def add(self, operator: str, *inputs: str | np.ndarray | np.generic, **attributes: object) -> str:
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self.nodes.append(helper.make_node(operator, names, [f"n{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def _constant(self, value: np.ndarray | np.generic) -> str:
        self.constants.append(numpy_helper.from_array(np.asarray(value), f"c{len(self.constants)}"))
        return self.constants[-1].name

    def layers(self, source: str, module: nn.Module, coding: tuple[float, int] = _HIDDEN) -> str:
        if isinstance(module[0], nn.Conv2d):
            return self.convolve(source, fuse_conv_bn_eval(module[0], module[1]), coding, _HIDDEN)
        for layer in module:
            source = self.layers(source, layer)
        return source

    def convolve(self, source: str, layer: nn.Conv2d, given: tuple[float, int], wanted: tuple[float, int]) -> str:
        weights, bias = layer.weight.detach().numpy(), layer.bias.detach().numpy()
        steps = (np.abs(weights).max(axis=(1, 2, 3)).clip(1e-5) / _LARGEST_WEIGHT).astype(np.float32)
        return self.add(
            "QLinearConv",
            *(source, np.float32(given[0]), np.uint8(given[1])),
            *(_rounded(weights / steps[:, None, None, None]), steps, np.zeros(len(steps), np.int8)),
            *(np.float32(wanted[0]), np.uint8(wanted[1]), np.rint(bias / (steps * given[0])).astype(np.int32)),
            kernel_shape=layer.kernel_size,
            strides=layer.stride,
            dilations=np.minimum(layer.dilation, layer.kernel_size).tolist(),
            pads=layer.padding * 2,
        )

    def unfold(self, source: str, channels: int) -> str:
        """DepthToSpace, spelled out with the channels last, where the runtime keeps them."""
        squares = self.add("Reshape", self.add("Transpose", source, perm=[0, 2, 3, 1]), np.array([0, 0, 0, 2, -1]))
        rows = self.add("Flatten", self.add("Transpose", squares, perm=[0, 1, 3, 2, 4]), axis=3)
        pixels = self.add("Unsqueeze", self.add("Reshape", rows, np.array([0, -1, channels])), np.array([0]))
        return self.add("Transpose", pixels, perm=[0, 3, 1, 2])


def _rounded(weights: np.ndarray) -> np.ndarray:
    """Rounding errors are passed on along each filter, so that its sum stays true: its inputs are all positive."""
    sums = np.rint(weights.reshape(len(weights), -1).cumsum(axis=1))
    return np.diff(sums, prepend=0).reshape(weights.shape).astype(np.int8)


@torch.no_grad()
def export(network: Network, path: Path) -> None:
    network.eval()
    graph = _Graph()
    levels = [graph.layers("features", network.half_size, (INPUT_STEP, ZERO))]
    for layers in network.down:
        levels.append(graph.layers(levels[-1], layers))
    coarse = levels.pop()
    for layers in network.up:
        doubled = graph.add("Resize", coarse, "", np.array([1, 1, 2, 2], np.float32), mode="nearest")
        coarse = graph.layers(graph.add("Concat", doubled, levels.pop(), axis=1), layers)
    spread = graph.unfold(graph.layers(coarse, network.spread), network.spread[0].out_channels // 4)
    joined = graph.layers(graph.add("Concat", spread, levels.pop(), axis=1), network.join)
    head = graph.convolve(joined, network.head, _HIDDEN, (outputs.STEP, ZERO))
    given = helper.make_tensor_value_info("features", TensorProto.UINT8, [1, CHANNELS, "rows", "columns"])
    last = graph.add("Transpose", head, perm=[0, 2, 3, 1])
    result = helper.make_tensor_value_info(last, TensorProto.UINT8, [1, "rows", "columns", outputs.OUTPUTS])
    whole = helper.make_graph(graph.nodes, "marks", [given], [result], graph.constants)
    onnx.save(helper.make_model(whole, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
