"""The optional K-means step (section VII-A), which sorts the donors so that a search can keep to one kind."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SAMPLE = 2000  # patches; enough to place a few centres
_ROUNDS = 20  # of Lloyd's algorithm, should it not settle sooner


class Clusters(NamedTuple):
    """The donors, sorted by kind."""

    labels: np.ndarray
    """For each pixel, flat: the cluster of the donor that starts there, or -1."""
    members: np.ndarray
    starts: np.ndarray
    """Where each cluster starts in `members`, and where the last one ends."""


def cluster_donors(
    levels: np.ndarray, donors: np.ndarray, width: int, count: int, rng: np.random.Generator
) -> Clusters:
    """Sort the `donors` (from `clear_patches`) of (rows, columns, channels) `levels` into `count` clusters at most."""
    members = np.flatnonzero(donors)
    kinds = np.zeros(len(members), np.int32)
    if count > 1:
        rows, columns = np.divmod(members, levels.shape[1])
        picked = rng.choice(len(members), min(len(members), _SAMPLE), replace=False)
        patches = sliding_window_view(levels, (width, width, levels.shape[2]))[rows[picked], columns[picked], 0]
        centres = _centres(patches.reshape(len(picked), -1), count).reshape(-1, *patches.shape[1:])
        kinds[:] = np.argmin([cv2.matchTemplate(levels, c, cv2.TM_SQDIFF)[rows, columns] for c in centres], axis=0)
    labels = np.full(len(donors), -1, np.int32)
    labels[members] = kinds
    starts = np.concatenate(([0], np.cumsum(np.bincount(kinds))))
    return Clusters(labels, members[np.argsort(kinds, kind="stable")], starts)


def _centres(patches: np.ndarray, count: int) -> np.ndarray:
    """Start from equal shares by brightness, which needs neither a person nor OpenCV's global generator."""
    count = min(count, len(patches))
    labels = (patches.sum(axis=1).argsort().argsort() * count // len(patches)).astype(np.int32)[:, None]
    until = (cv2.TERM_CRITERIA_MAX_ITER, _ROUNDS, 0.0)
    return cv2.kmeans(patches, count, labels, until, 1, cv2.KMEANS_USE_INITIAL_LABELS)[2]
