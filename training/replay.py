"""A pool of samples in which those that raise false alarms stay longer, and are drawn more often."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch

from reelmend_stages.masks.marks.features import CHANNELS, FULL_SIZE, LUMA
from training.samples import SAMPLE

_SIZE = 7000
_MOST_PRIORITY = 3.0
_RECORD = np.dtype([("priority", np.float32), ("draws", np.int32)])  # a priority of 0 marks an empty slot


class Replay:
    """Kept in files, so that training resumes with it."""

    def __init__(self, folder: Path) -> None:
        mode = "r+" if (folder / "records.npy").exists() else "w+"
        self._samples = np.lib.format.open_memmap(folder / "samples.npy", mode, SAMPLE, (_SIZE,))
        self._records = np.lib.format.open_memmap(folder / "records.npy", mode, _RECORD, (_SIZE,))

    def __len__(self) -> int:
        return int(np.count_nonzero(self._records["priority"]))

    def add(self, rng: np.random.Generator, sample: tuple[np.ndarray, ...]) -> None:
        slot = len(self)
        if slot == _SIZE:
            slots = rng.integers(_SIZE, size=6)
            slot = slots[np.argmin(self._records["priority"][slots] / (1 + self._records["draws"][slots]))]
        self._samples[slot], self._records[slot] = sample, (1.5, 0)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, dict[str, torch.Tensor]]:
        chances = self._records["priority"].astype(float) / np.sqrt(1 + self._records["draws"])
        slots = rng.choice(_SIZE, count, replace=False, p=chances / chances.sum())
        across, down = rng.integers(2), int(rng.random() < 0.3)
        batch = {}
        for name in SAMPLE.names or ():
            order = _mirrored_channels(name, across, down)
            planes = np.stack([self._samples[name][slot][order] for slot in slots])
            batch[name] = torch.from_numpy(planes).flip([2] * down + [3] * across)
        return slots, batch

    def rate(self, slots: np.ndarray, false_alarms: np.ndarray) -> None:
        """`false_alarms` are as multiples of the usual loss."""
        self._records["priority"][slots] = (0.6 + 0.5 * false_alarms).clip(max=_MOST_PRIORITY)
        self._records["draws"][slots] += 1


def _mirrored_channels(name: str, across: int, down: int) -> np.ndarray:
    """A mirror also swaps the pixels within each 2 by 2 square."""
    if name == "added_chroma":
        return np.arange(2)
    order = np.arange(CHANNELS if name == "features" else 4)
    order[:FULL_SIZE] ^= across + 2 * down
    order[FULL_SIZE:LUMA] ^= across
    return order
