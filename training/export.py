"""Write the trained networks as ONNX graphs of 8-bit layers."""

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
from reelmend_stages.masks.marks.second_look import views
from training.model import HIDDEN_STEP, INPUT_STEP, Network, SecondLook

# Processors without VNNI add two products in 16 bits, which 8-bit weights could overflow. With 7 bits all agree.
_LARGEST_WEIGHT = 63
_HIDDEN = (HIDDEN_STEP, 0)  # the step and the zero of a ReLU6's output


class Graph:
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
            source, coding = self.layers(source, layer, coding), _HIDDEN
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

    def save(self, given: list[onnx.ValueInfoProto], result: onnx.ValueInfoProto, path: Path) -> None:
        whole = helper.make_graph(self.nodes, path.stem, given, [result], self.constants)
        onnx.save(helper.make_model(whole, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)

    def unfold(self, source: str, channels: int) -> str:
        """DepthToSpace, spelled out with the channels last, where the runtime keeps them."""
        squares = self.add("Reshape", self.add("Transpose", source, perm=[0, 2, 3, 1]), np.array([0, 0, 0, 2, -1]))
        return self._from_rows(self.add("Transpose", squares, perm=[0, 1, 3, 2, 4]), channels)

    def double(self, source: str, channels: int) -> str:
        """Resize by the nearest pixel, spelled out as copies, which the runtime does several times as fast."""
        last = self.add("Transpose", source, perm=[0, 2, 3, 1])
        row = self.add("Reshape", self.add("Concat", last, last, axis=3), np.array([0, 0, 1, -1]))
        return self._from_rows(self.add("Concat", row, row, axis=2), channels)

    def _from_rows(self, pairs: str, channels: int) -> str:
        rows = self.add("Flatten", pairs, axis=3)
        pixels = self.add("Unsqueeze", self.add("Reshape", rows, np.array([0, -1, channels])), np.array([0]))
        return self.add("Transpose", pixels, perm=[0, 3, 1, 2])


def _rounded(weights: np.ndarray) -> np.ndarray:
    """Rounding errors are passed on along each filter, so that its sum stays true: its inputs are all positive."""
    sums = np.rint(weights.reshape(len(weights), -1).cumsum(axis=1))
    return np.diff(sums, prepend=0).reshape(weights.shape).astype(np.int8)


@torch.no_grad()
def export(network: Network, path: Path) -> None:
    network.eval()
    graph = Graph()
    levels = [graph.layers("features", network.half_size, (INPUT_STEP, ZERO))]
    for layers in network.down:
        levels.append(graph.layers(levels[-1], layers))
    coarse, widths = levels.pop(), [layers[-1][0].out_channels for layers in (network.down[-1], *network.up[:-1])]
    for layers, width in zip(network.up, widths, strict=True):
        doubled = graph.double(coarse, width)
        coarse = graph.layers(graph.add("Concat", doubled, levels.pop(), axis=1), layers)
    spread = graph.unfold(graph.layers(coarse, network.spread), network.spread[0].out_channels // 4)
    joined = graph.layers(graph.add("Concat", spread, levels.pop(), axis=1), network.join)
    head = graph.convolve(joined, network.head, _HIDDEN, (outputs.STEP, ZERO))
    given = helper.make_tensor_value_info("features", TensorProto.UINT8, [1, CHANNELS, "rows", "columns"])
    last = graph.add("Transpose", head, perm=[0, 2, 3, 1])
    result = helper.make_tensor_value_info(last, TensorProto.UINT8, [1, "rows", "columns", outputs.OUTPUTS])
    graph.save([given], result, path)


@torch.no_grad()
def export_second_look(network: SecondLook, path: Path) -> None:
    network.eval()
    graph, square = Graph(), (views.SIDE, views.SIDE)
    close, wide = (graph.layers(name, getattr(network, name), (INPUT_STEP, ZERO)) for name in ("close", "wide"))
    joined = graph.layers(graph.add("Concat", close, wide, axis=1), network.join)
    weighed = graph.layers(graph.add("Concat", joined, "facts", axis=1), network.weigh)
    head = graph.convolve(weighed, network.head, _HIDDEN, (outputs.STEP, ZERO))
    shapes = (views.CLOSE_CHANNELS, *square), (views.WIDE_CHANNELS, *square), (views.FACTS, 1, 1)
    given = [
        helper.make_tensor_value_info(name, TensorProto.UINT8, ["marks", *shape])
        for name, shape in zip(views.Views._fields, shapes, strict=True)
    ]
    graph.save(given, helper.make_tensor_value_info(head, TensorProto.UINT8, ["marks", 1, 1, 1]), path)
