"""How good a restoration is, given the truth. docs/benchmarks.md explains each figure."""

from __future__ import annotations

import cv2
import numpy as np

from benchmarks.clips import Clip

MARGIN = 3  # pixels round the damage that a repair may touch for free
VISIBLE = 24  # levels of 255
FAINT = 8
_FEWEST_VISIBLE = 3  # pixels, for a mark to count


def blind(truth: Clip, damaged: Clip, restored: Clip, masks: np.ndarray) -> dict[str, float]:
    """For a tool that had to find the damage itself."""
    before, after = _squared_error(damaged, truth), _squared_error(restored, truth)
    square = np.ones((2 * MARGIN + 1,) * 2, np.uint8)
    clean = np.stack([cv2.dilate(mask.astype(np.uint8), square) == 0 for mask in masks])
    change = np.abs(restored.y.astype(np.int16) - truth.y)[clean]
    return {
        "gain dB": _decibels(_total(before) / _total(after)),
        "missed %": 100 * _missed(before, after, masks),
        "touched %": 100 * float((change > 0).mean()),
        "hurt ppm": 1e6 * float((change > VISIBLE).mean()),
    }


def harm(truth: Clip, damaged: Clip, restored: Clip, masks: np.ndarray) -> dict[str, float]:
    """For a clip with no damage."""
    change = np.abs(restored.y.astype(np.int16) - truth.y)
    return {
        "hurt ppm": 1e6 * float((change > VISIBLE).mean()),
        "dented ppm": 1e6 * float((change > FAINT).mean()),
        "touched %": 100 * float((change > 0).mean()),
    }


def masked(truth: Clip, damaged: Clip, restored: Clip, masks: np.ndarray) -> dict[str, float]:
    """For a tool that was given the mask."""
    figures = {
        "PSNR dB": _decibels(255**2 * masks.sum() / _total(_squared_error(restored, truth)[masks])),
        "detail": _total(_edges(restored.y)[masks]) / _total(_edges(truth.y)[masks]),
    }
    if len(masks) > 1:
        steps = np.diff(restored.y.astype(np.int16) - truth.y, axis=0)
        figures["flicker"] = float(np.abs(steps[masks[1:] | masks[:-1]]).mean())
    return figures


def _squared_error(this: Clip, that: Clip) -> np.ndarray:
    """Of each pixel, with each chroma sample's error shared among its four."""
    luma, u, v = (np.square(a.astype(np.float32) - b) for a, b in zip(this, that, strict=True))
    return luma + ((u + v) / 4).repeat(2, 1).repeat(2, 2)


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio))


def _total(values: np.ndarray) -> float:
    return max(float(values.sum(dtype=np.float64)), 1.0)


def _missed(before: np.ndarray, after: np.ndarray, masks: np.ndarray) -> float:
    """The share of visible marks that keep over a quarter of their error."""
    marks = missed = 0
    for was, now, mask in zip(before, after, masks, strict=True):
        count, labels = cv2.connectedComponents(mask.astype(np.uint8))
        was_sum, now_sum, strong = (np.bincount(labels[mask], e[mask], count) for e in (was, now, was > VISIBLE**2))
        marks += np.count_nonzero(strong >= _FEWEST_VISIBLE)
        missed += np.count_nonzero((strong >= _FEWEST_VISIBLE) & (now_sum > was_sum / 4))
    return float(missed / max(marks, 1))


def _edges(lumas: np.ndarray) -> np.ndarray:
    return np.stack([np.abs(cv2.Laplacian(luma, cv2.CV_32F)) for luma in lumas])
