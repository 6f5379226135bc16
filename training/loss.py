"""What training lowers: wrong odds, weighted by the harm they would do, and wrong estimates of the damage."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from reelmend_stages.masks.marks import outputs
from reelmend_stages.masks.marks.features import MEDIAN, expand
from training.samples import CLEAN, LINE, SPOT, WEIGHT_UNIT

_LEVELS = torch.from_numpy(expand(np.arange(256, dtype=np.uint8)))
_GLARING = 48  # levels; a stronger mistake looks no worse
_HARM = 1 + (_LEVELS.abs().clamp(max=_GLARING) / 16) ** 2
_WEIGHED = torch.tensor(outputs.DIFFERENCES)[:, None] + torch.arange(4)
_CHROMA_WEIGHED = torch.tensor(outputs.CHROMA_DIFFERENCES)[:, None] + torch.arange(2)
_LIKELY = -2.0  # log odds above which the product may use a pixel's estimate


class Losses(NamedTuple):
    """Each is summed over a sample, per thousand pixels."""

    false_alarms: torch.Tensor
    misses: torch.Tensor
    estimates: torch.Tensor
    kinds: torch.Tensor


def measure(output: torch.Tensor, batch: dict[str, torch.Tensor]) -> Losses:
    odds, kinds = outputs.LOG_ODDS * output[:, outputs.ODDS].contiguous(), batch["kinds"]
    harm = _HARM[batch["features"][:, MEDIAN : MEDIAN + 4].int()] * (kinds == CLEAN)
    false_alarms = (harm * functional.softplus(odds)).sum((1, 2, 3))

    # The rest matters only on the few squares that are damaged, or are taken to be.
    sample, row, column = ((kinds != CLEAN) | (odds.detach() > _LIKELY)).any(1).nonzero(as_tuple=True)
    chosen = {name: planes[sample, :, row, column] for name, planes in batch.items()}
    output = output.permute(0, 2, 3, 1)[sample, row, column]
    odds, kinds, added = outputs.LOG_ODDS * output[:, outputs.ODDS], chosen["kinds"], chosen["added"].float()
    weights = chosen["weights"] / WEIGHT_UNIT * (kinds >= SPOT)
    misses = weights * (1 + (added.abs().clamp(max=_GLARING) / 20) ** 2) * functional.softplus(-odds)

    levels, direct = _LEVELS[chosen["features"].int()], output[:, outputs.DIRECT]
    estimate = direct * (outputs.DIRECT_LEVELS[0] + outputs.DIRECT_LEVELS[1] * direct.abs())
    estimate = estimate + outputs.SHARE * (output[:, outputs.SHARES, None] * levels[:, _WEIGHED]).sum(1)
    chroma = outputs.SHARE * (output[:, outputs.CHROMA_SHARES, None] * levels[:, _CHROMA_WEIGHED]).sum(1)
    care = torch.where(kinds >= SPOT, weights.clamp(min=0.5), 0.25 * odds.detach().sigmoid() + 0.2 * (kinds != CLEAN))
    errors = (care * _error(estimate - added)).sum(1) + care.mean(1) * _error(chroma - chosen["added_chroma"]).sum(1)

    is_line = (kinds == LINE).any(1).float()
    line_odds = outputs.LOG_ODDS * output[:, outputs.LINE]
    mistaken = weights.sum(1) * functional.binary_cross_entropy_with_logits(line_odds, is_line, reduction="none")
    sums = (torch.zeros(len(false_alarms)).index_add(0, sample, part) for part in (misses.sum(1), errors, mistaken / 5))
    return Losses(*(part * 1000 / batch["kinds"][0].numel() for part in (false_alarms, *sums)))


def _error(levels: torch.Tensor) -> torch.Tensor:
    return 0.25 * levels * levels / (levels.abs() + 12)
