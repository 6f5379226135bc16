"""How the weights follow their gradients."""

from __future__ import annotations

import torch

_RATE, _MATRIX_RATE = 5e-3, 4e-3


class Muon(torch.optim.Optimizer):
    """Momentum whose step is made orthogonal (Jordan et al., 2024). It needs far fewer steps than Adam here."""

    def __init__(self, weights: list[torch.Tensor], rate: float) -> None:
        super().__init__(weights, {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:
        [group] = self.param_groups
        for weight in group["params"]:
            gradient = weight.grad.reshape(len(weight), -1)
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(gradient)).lerp_(gradient, 0.07)
            step = gradient.lerp(momentum, 0.93)
            tall = step.shape[0] > step.shape[1]
            step = (step.T if tall else step) / (step.norm() + 1e-9)
            for _ in range(5):
                square = step @ step.T
                step = torch.addmm(
                    step, torch.addmm(square, square, square, beta=-4.775, alpha=2.0315), step, beta=3.4445
                )
            step = step.T if tall else step
            weight.mul_(1 - 0.04 * group["lr"]).sub_(step.reshape(weight.shape), alpha=group["lr"])


def make_optimisers(network: torch.nn.Module) -> list[torch.optim.Optimizer]:
    hidden = [weight for name, weight in network.named_parameters() if weight.ndim == 4 and "head" not in name]
    rest = [weight for name, weight in network.named_parameters() if weight.ndim != 4 or "head" in name]
    return [Muon(hidden, _MATRIX_RATE), torch.optim.Adam(rest, _RATE, (0.9, 0.99), fused=True)]


def take_step(optimisers: list[torch.optim.Optimizer], pace: float) -> None:
    """At this share of the full rate."""
    for optimiser, rate in zip(optimisers, (_MATRIX_RATE, _RATE), strict=True):
        optimiser.param_groups[0]["lr"] = rate * pace
        optimiser.step()
