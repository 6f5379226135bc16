"""Train the dirt network on the samples that `training.samples` made."""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from reelmend_stages.masks.dirt.features import FEATURES, write_features
from reelmend_stages.masks.dirt.network import BORDER
from training.model import DirtNetwork
from training.scenes import SHAPE

_CROPS = [(32, 40), (48, 24), (48, 24), (64, 14), (96, 6)]  # side and count; detection also sees small and large areas
_RATE = 0.011


class Crops:
    """Draws crops round suspects, returning more often to those that the network got wrong."""

    def __init__(self, samples: np.ndarray, rng: np.random.Generator) -> None:
        self._samples, self._rng = samples, rng
        self._losses = np.full(samples["spots"].shape[:2], np.nan, np.float32)
        self._drawn: list[tuple[int, int]] = []

    def batch(self, side: int, count: int) -> tuple[torch.Tensor, ...]:
        """Features, labels and weights."""
        frames, spots = (self._rng.integers(size, size=6 * count) for size in self._losses.shape)
        known = self._losses[frames, spots]
        typical = np.nanmean(known) if np.isfinite(known).any() else 1.0
        chances = np.minimum(np.nan_to_num(known / typical, nan=1.0), 6).astype(float) + 0.25
        chosen = self._rng.choice(len(frames), count, replace=False, p=chances / chances.sum())
        self._drawn = list(zip(frames[chosen], spots[chosen], strict=True))
        crops = [self._crop(frame, spot, side) for frame, spot in self._drawn]
        features, labels, weights = (torch.from_numpy(np.stack(part)) for part in zip(*crops, strict=True))
        return features.permute(0, 3, 1, 2), labels, weights

    def report(self, losses: np.ndarray) -> None:
        """The loss of each crop in the last batch."""
        self._losses[tuple(np.transpose(self._drawn))] = losses / losses.mean()

    def _crop(self, frame: int, spot: int, side: int) -> tuple[np.ndarray, ...]:
        rng, sample = self._rng, self._samples[frame]
        top, left = np.clip(sample["spots"][spot] - rng.integers(6, side - 6, 2), 0, np.subtract(SHAPE, side))
        box = np.s_[..., top : top + side, left : left + side]
        stack = np.concatenate([sample["planes"][box], sample["harm"][box][None]])
        flips = rng.random(7) < 0.5
        stack = stack[[0, 2, 1, 4, 3, 5, 6, 7, 8]] if flips[0] else stack
        stack = stack[:, :: -1 if flips[1] else 1, :: -1 if flips[2] else 1]
        stack = np.ascontiguousarray(stack.transpose(0, 2, 1) if flips[3] else stack)
        for inverted, planes in zip((rng.random() < 0.2, flips[4], flips[5]), (np.s_[:5], 5, 6), strict=True):
            if inverted:  # a negative, or other hues
                stack[planes] = 255 - stack[planes] if planes == np.s_[:5] else -stack[planes]
        features = np.empty((side, side, FEATURES), np.float32)
        write_features(stack[:8], float(sample["noise"]), 0, 0, features)
        return features, *_labels(stack, float(sample["noise"]))


def _labels(stack: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """A mistake weighs as much as the harm that it leaves or does."""
    luma, harm = stack[0].astype(np.float32), stack[8].astype(np.float32)
    dirt = harm > max(3, 1.1 * noise)
    wrong_repair = np.abs(luma - (stack[1].astype(np.float32) + stack[2]) / 2)
    beside_dirt = cv2.dilate(dirt.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    weights = np.where(dirt, 0.1 + np.minimum(harm, 100) / 30, 0.2 + np.minimum(wrong_repair, 100) / 30)
    weights[~dirt & (beside_dirt | (harm > 1))] = 0.12
    weights /= 1 + cv2.blur(weights, (15, 15))  # or a few large areas outweigh all the specks
    weights[:BORDER] = weights[-BORDER:] = weights[:, :BORDER] = weights[:, -BORDER:] = 0
    return dirt.astype(np.float32), weights.astype(np.float32)


def _orthogonal_step(weight: torch.Tensor, momentum: torch.Tensor, rate: float) -> None:
    """The Muon rule: step along the momentum with its singular values pushed towards 1."""
    momentum.lerp_(weight.grad, 0.05)
    step = weight.grad.lerp(momentum, 0.95).flatten(1)
    step = step / (step.norm() + 1e-9)
    for _ in range(5):
        gram = step @ step.T
        step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
    weight.mul_(1 - 0.03 * rate).sub_(step.view(weight.shape), alpha=rate)


def train(samples: np.ndarray, steps: int, out: Path) -> None:
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    network, crops = DirtNetwork().to(memory_format=torch.channels_last), Crops(samples, rng)
    momenta = {p: torch.zeros_like(p) for name, p in network.named_parameters() if p.ndim == 4 and "head" not in name}
    adam = torch.optim.Adam([p for p in network.parameters() if p not in momenta], betas=(0.9, 0.98))
    running = 0.0
    for step in range(1, steps + 1):
        rate = _RATE * min(step / 100, 1, 1.4 * (1 - step / steps) + 0.01)
        features, labels, weights = crops.batch(*_CROPS[step % len(_CROPS)])
        losses = binary_cross_entropy_with_logits(network(features), labels, weights, reduction="none").mean((1, 2))
        crops.report(losses.detach().numpy())
        network.zero_grad()
        losses.mean().backward()
        adam.param_groups[0]["lr"] = rate / 2
        adam.step()
        with torch.no_grad():
            for weight, momentum in momenta.items():
                _orthogonal_step(weight, momentum, rate)
        running += losses.mean().item()
        if step % 500 == 0 or step == steps:
            print(f"step {step}: loss {running / 500:.5f}", flush=True)
            running = 0.0
            np.savez_compressed(out, **network.export())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds samples.npy, and gets network.npz")
    parser.add_argument("--steps", type=int, default=18000)
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    train(
        np.asarray(np.load(options.folder / "samples.npy", mmap_mode="r")),
        options.steps,
        options.folder / "network.npz",
    )


if __name__ == "__main__":
    main()
