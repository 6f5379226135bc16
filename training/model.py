"""The networks as they are trained, in layers that 8-bit arithmetic can run."""

from __future__ import annotations

import torch
from torch import nn
from torch.nn import functional

from reelmend_stages.masks.marks.features import CHANNELS, ZERO
from reelmend_stages.masks.marks.outputs import LOG_ODDS, ODDS, OUTPUTS
from reelmend_stages.masks.marks.second_look import views

INPUT_STEP, HIDDEN_STEP = 1 / 32, 6 / 255


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    dilation = 2 if size == 1 else dilation  # it changes nothing, but makes PyTorch take its faster kernel
    convolution = nn.Conv2d(inputs, outputs, size, stride, dilation * (size // 3), dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs, momentum=0.02), nn.ReLU6(inplace=True))


class Network(nn.Module):
    """A U-Net from half size down to a sixteenth."""

    def __init__(self) -> None:
        super().__init__()
        self.half_size = _layer(CHANNELS, 32, 1)
        self.down = nn.ModuleList(
            [
                nn.Sequential(_layer(32, 48, 2, 2), _layer(48, 32)),
                nn.Sequential(_layer(32, 64, 2, 2), _layer(64, 48)),
                nn.Sequential(_layer(48, 96, 2, 2), _layer(96, 96), _layer(96, 96, dilation=2)),
            ]
        )
        self.up = nn.ModuleList(
            [
                nn.Sequential(_layer(96 + 48, 48, 1), _layer(48, 48)),
                nn.Sequential(_layer(48 + 32, 32, 1), _layer(32, 32)),
            ]
        )
        self.spread = _layer(32, 64, 1)
        self.join = _layer(16 + 32, 32, 1)
        self.head = nn.Conv2d(32, OUTPUTS, 1)
        with torch.no_grad():
            self.head.weight *= 0.3
            self.head.bias.zero_()
            self.head.bias[ODDS] = -2.5

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        levels = [self.half_size(_centred(features))]
        for layers in self.down:
            levels.append(layers(levels[-1]))
        coarse = levels.pop()
        for layers in self.up:
            coarse = layers(torch.cat([functional.interpolate(coarse, scale_factor=2), levels.pop()], 1))
        return self.head(self.join(torch.cat([_unfold(self.spread(coarse)), levels.pop()], 1)))


class SecondLook(nn.Module):
    """The log odds that a mark is damage, from its two views."""

    def __init__(self) -> None:
        super().__init__()
        self.close, self.wide = _descent(views.CLOSE_CHANNELS), _descent(views.WIDE_CHANNELS)
        self.join = nn.Sequential(_layer(128, 64, 2, 2), _layer(64, 128, 2, 2))
        self.weigh = _layer(128 + views.FACTS, 64, 1)
        self.head = nn.Conv2d(64, 1, 1)

    def forward(self, close: torch.Tensor, wide: torch.Tensor, facts: torch.Tensor) -> torch.Tensor:
        joined = self.join(torch.cat([self.close(_centred(close)), self.wide(_centred(wide))], 1))
        return LOG_ODDS * self.head(self.weigh(torch.cat([joined, facts.float() * HIDDEN_STEP], 1))).flatten()


def _centred(stored: torch.Tensor) -> torch.Tensor:
    return stored.float().sub_(ZERO).mul_(INPUT_STEP)


def _descent(inputs: int) -> nn.Sequential:
    return nn.Sequential(
        *(_layer(inputs, 32, 2, 2), _layer(32, 32)),
        *(_layer(32, 48, 2, 2), _layer(48, 48)),
        *(_layer(48, 64, 2, 2), _layer(64, 64)),
    )


def _unfold(coarse: torch.Tensor) -> torch.Tensor:
    """Each quarter of the channels becomes one pixel of a 2 by 2 square, as in ONNX's DepthToSpace."""
    batch, channels, rows, columns = coarse.shape
    squares = coarse.permute(0, 2, 3, 1).reshape(batch, rows, columns, 2, channels // 2).transpose(2, 3)
    return squares.reshape(batch, 2 * rows, 2 * columns, channels // 4).permute(0, 3, 1, 2)
