"""Record the first network's features of a damaged shot, beside the truth."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend_stages.masks.marks.features import CHANNELS, MEDIAN, expand, make_features
from training.shots.damage import Stock
from training.shots.material import Material
from training.shots.reels import aligned_frames, make_reel
from training.shots.scenes import SHAPE

CLEAN, DOUBTFUL, SPOT, LINE = range(4)
WEIGHT_UNIT = 32
_HALF = (SHAPE[0] // 2, SHAPE[1] // 2)
SAMPLE = np.dtype(
    [
        ("features", np.uint8, (CHANNELS, *_HALF)),
        # Full-size planes are stored as the features are: one channel for each pixel of a 2 by 2 square.
        ("added", np.int16, (4, *_HALF)),
        ("kinds", np.uint8, (4, *_HALF)),
        ("weights", np.uint8, (4, *_HALF)),
        ("added_chroma", np.int8, (2, *_HALF)),
    ]
)
_LEVELS = expand(np.arange(256))
# Times the clutter round it, by which a mark's root sum of squares must stand out. The eye follows a fainter line.
_CLEAR_SPOT, _CLEAR_LINE = 8.75, 6.0
_FAINT = 16  # levels; taking a false line this faint off does little harm
_NEAR = np.ones((5, 5), np.uint8)
_CARRIED = 7  # levels that a codec must carry on from an earlier frame for them to count as a mark


def make_samples(rng: np.random.Generator, material: Material, stock: Stock) -> Iterator[tuple[np.ndarray, ...]]:
    dirty, clean, laid, lines = make_reel(rng, material, stock, lively=rng.random() < 0.5)
    for now, own, before, after in aligned_frames(rng, dirty):
        added = dirty.luma[now].astype(np.int16) - clean.luma[now]
        features = make_features(own, before, after)
        seen = _LEVELS[features[MEDIAN : MEDIAN + 4]].reshape(2, 2, *_HALF).transpose(2, 0, 3, 1).reshape(SHAPE)
        kinds, weights = _label(laid[: now + 1], added, lines[now], seen)
        added_chroma = (dirty.chroma[now].astype(np.int16) - clean.chroma[now]) * (kinds[::2, ::2] != CLEAN)
        planes = (_squares(plane) for plane in (added * (kinds != CLEAN), kinds, weights))
        yield features, *planes, added_chroma.clip(-127, 127)


def _label(laid: np.ndarray, added: np.ndarray, lines: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's kind and weight, from the damage laid on the frames so far and what the codec left on the last.

    `seen` is the frame less the median of its neighbours. A mark that is missing from that, or is lost in grain and
    movement, is doubtful: asking for it would only teach the network to guess. So is the fringe of every mark.
    """
    size = np.abs(laid[-1])
    earlier = cv2.dilate((np.abs(laid[-4:-1]) > 2 * _CARRIED).any(axis=0).astype(np.uint8), _NEAR)
    carried = np.abs(cv2.GaussianBlur(added, (3, 3), 0)) * (earlier & (size < 2))
    size = np.where(carried >= _CARRIED, carried, size)
    count, labels = cv2.connectedComponents((size >= 2).view(np.uint8))
    where = np.nonzero(labels)
    marks, sizes = labels[where], size[where].astype(np.float32)
    peaks = np.zeros(count, np.float32)
    np.maximum.at(peaks, marks, sizes)
    areas, energies = np.bincount(marks, minlength=count), np.bincount(marks, sizes * sizes, count)
    kept = np.bincount(marks, np.square(added[where], dtype=np.float32), count)
    is_line = lines[where] > sizes / 2
    clutter = np.bincount(marks, cv2.blur(np.abs(seen - added), (9, 9))[where], count) / np.maximum(areas, 1)
    shown = np.bincount(marks, seen[where] * added[where], count) > 0.45 * kept
    least = np.where(is_line, _CLEAR_LINE, _CLEAR_SPOT) * clutter[marks] + 8
    clear = shown[marks] & (np.minimum(energies, kept)[marks] > least * least)
    visible = clear & (peaks[marks] >= np.where(is_line, 3, 7))
    certain = visible & (sizes >= (0.15 * peaks[marks]).clip(2, 5))
    kinds = cv2.dilate(((size >= 2) | (carried >= _CARRIED - 2)).view(np.uint8), _NEAR[:3, :3]) * np.uint8(DOUBTFUL)
    kinds[where] = np.where(certain, np.where(is_line, LINE, SPOT), DOUBTFUL)
    weights = np.zeros(SHAPE, np.uint8)
    weights[where] = WEIGHT_UNIT * np.sqrt(80 / areas[marks]).clip(
        np.where(is_line, np.where(peaks[marks] < _FAINT, 1.8, 0.9), 0.3), 3
    )
    return kinds, weights


def _squares(plane: np.ndarray) -> np.ndarray:
    return np.stack([plane[row::2, column::2] for row in range(2) for column in range(2)])
