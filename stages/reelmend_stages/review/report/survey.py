"""A ledger's totals and timeline, in a size that does not follow its length."""

from __future__ import annotations

from typing import Any

import numpy as np

from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.pages import bin_frames, timeline_data


class Survey:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._step = bin_frames(ledger)
        # Repairs, and then pixels, for each kind.
        self._by_bin = np.zeros((2, len(ledger.kinds), -(-len(ledger.frames) // self._step)), np.int64)
        self._by_method = np.zeros((2, len(ledger.kinds), len(ledger.methods)), np.int64)

    def add(self, rows: np.ndarray) -> None:
        bins = (rows["frame"] - self._ledger.frames.start) // self._step
        for (repairs, pixels), columns in [(self._by_bin, bins), (self._by_method, rows["method"])]:
            places = rows["kind"].astype(np.int64) * repairs.shape[1] + columns  # `add.at` is quick on one axis only
            np.add.at(repairs.reshape(-1), places, 1)
            np.add.at(pixels.reshape(-1), places, rows["area"].astype(np.int64))

    def timeline(self) -> dict[str, Any]:
        """For each kind, the repairs and the pixels in each `step` frames."""
        repairs, pixels = self._by_bin.tolist()
        return timeline_data(self._ledger) | {"repairs": repairs, "pixels": pixels}

    def totals(self) -> list[dict[str, Any]]:
        """A line for each kind and method that occur together."""
        (repairs, pixels), ledger = self._by_method.tolist(), self._ledger
        return [
            {
                "kind": ledger.kinds[kind],
                "method": ledger.methods[method],
                "repairs": repairs[kind][method],
                "pixels": pixels[kind][method],
            }
            for kind, method in np.argwhere(self._by_method[0]).tolist()
        ]
