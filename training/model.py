"""The dirt network in PyTorch. `reelmend_stages.masks.dirt.network` runs the same layers on tiles."""

from __future__ import annotations

import numpy as np
import torch
from torch import nn
from torch.nn.functional import interpolate, pixel_shuffle, relu
from torch.nn.utils.fusion import fuse_conv_bn_eval

from reelmend_stages.masks.dirt.features import FEATURES


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding=(size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs))


class DirtNetwork(nn.Module):
    """A small U-Net over 1/2, 1/4 and 1/8 size that gives each pixel's log odds of being dirt."""

    def __init__(self) -> None:
        super().__init__()
        self.stem, self.half_in = _layer(FEATURES, 32, 2, 2), _layer(32, 16)
        self.quarter_down, self.quarter_in = _layer(16, 32, stride=2), _layer(32, 32)
        self.eighth_down, self.eighth_in, self.eighth_out = _layer(32, 64, stride=2), _layer(64, 64), _layer(64, 64)
        self.quarter_up, self.quarter_out = _layer(64, 32, 1), _layer(32, 32)
        self.half_up, self.half_out = _layer(32, 16, 1), _layer(16, 32)
        self.head = nn.Conv2d(32, 4, 1)
        nn.init.constant_(self.head.bias, -3)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        stem = relu(self.stem(features))
        half = relu(self.half_in(stem))
        quarter = relu(self.quarter_in(relu(self.quarter_down(half))))
        eighth = relu(self.eighth_down(quarter))
        eighth = relu(eighth + self.eighth_out(relu(self.eighth_in(eighth))))
        quarter = relu(self.quarter_out(relu(quarter + interpolate(self.quarter_up(eighth), scale_factor=2))))
        half = relu(half + interpolate(self.half_up(quarter), scale_factor=2))
        return pixel_shuffle(self.head(relu(stem + self.half_out(half))), 2)[:, 0]

    def export(self) -> dict[str, np.ndarray]:
        """Each layer's (rows, columns, inputs, outputs) weights and its bias, with normalisation folded in."""
        arrays = {}
        for name, layer in self.eval().named_children():
            convolution = fuse_conv_bn_eval(*layer) if isinstance(layer, nn.Sequential) else layer
            arrays[name] = convolution.weight.detach().permute(2, 3, 1, 0).numpy().astype(np.float16)
            arrays[f"{name}_bias"] = convolution.bias.detach().numpy()
        self.train()
        return arrays
