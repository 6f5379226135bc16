"""Train the verdict on whole marks, from those that the installed dirt network outlines in the samples."""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from reelmend_stages.masks.dirt.evidence import Evidence
from reelmend_stages.masks.dirt.marks import outline_marks
from reelmend_stages.masks.dirt.network import dirt_odds
from reelmend_stages.masks.dirt.seeds import find_seeds
from reelmend_stages.masks.dirt.traits import TRAITS

_HIDDEN = 32
_STEPS = 6000
_RATE = 0.02
_NO_FLOW = np.zeros((2, 1, 1, 2), np.float32)  # samples keep only the aligned frames


def collect(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each mark's traits, and the squared error that repairing it would save, or add if negative."""
    traits, savings = [], []
    for sample in samples:
        planes, noise = np.array(sample["planes"]), float(sample["noise"])
        evidence = Evidence(planes, noise, find_seeds(planes, noise), _NO_FLOW, pace=-1.0)  # the pace of most samples
        shapes, rows = outline_marks(dirt_odds(evidence), evidence)
        traits.append(rows)
        for box, pixels in shapes:
            luma, first, second = planes[:3, *box.slices][:, pixels].astype(np.float32)
            harm = sample["harm"][box.slices][pixels].astype(np.float32)
            savings.append(np.square(harm).sum() - np.square(luma - (first + second) / 2)[harm < 3].sum())
    return np.concatenate(traits), np.array(savings)


def train(traits: np.ndarray, savings: np.ndarray) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    inputs, labels, weights = (torch.tensor(a).float() for a in (traits, savings > 0, np.abs(savings) ** 0.4))
    hidden, out = nn.Linear(TRAITS, _HIDDEN), nn.Linear(_HIDDEN, 1)
    optimiser = torch.optim.AdamW([*hidden.parameters(), *out.parameters()], weight_decay=0.03)
    for step in range(_STEPS):
        optimiser.param_groups[0]["lr"] = _RATE * (1 - step / _STEPS)
        batch = torch.randint(len(inputs), (512,))
        optimiser.zero_grad()
        odds = out(hidden(inputs[batch]).tanh())[:, 0]
        binary_cross_entropy_with_logits(odds, labels[batch], weights[batch] / weights.mean()).backward()
        optimiser.step()
    arrays = {"hidden": hidden.weight.T, "hidden_bias": hidden.bias, "out": out.weight[0], "out_bias": out.bias}
    return {name: array.detach().numpy() for name, array in arrays.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds samples.npy, and gets verdict.npz")
    parser.add_argument("--count", type=int, default=10000, help="how many of the samples to use")
    options = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    samples = np.load(options.folder / "samples.npy", mmap_mode="r")[: options.count]
    np.savez_compressed(options.folder / "verdict.npz", **train(*collect(samples)))


if __name__ == "__main__":
    main()
