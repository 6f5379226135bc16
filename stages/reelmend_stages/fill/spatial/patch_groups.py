"""The fill for strokes and small blocks: an autoregressive draft, refined by groups of like patches.

The patches that resemble a damaged one are taken as samples of a Gaussian. Its missing pixels are their expectation
given its known ones (kriging), and overlapping patches are averaged by how sure each is.
"""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reelmend_stages.fill.spatial.ar.stage import inpaint
from reelmend_stages.fill.spatial.ar.still import colour_axes
from reelmend_stages.imaging.boxes import Box

_SIDES = (16, 14, 12)  # pixels; the patch's side in each pass
_SEARCH = 44  # pixels each way in which like patches are sought
_GROUP = 128  # patches
_DRAFT_TRUST = 0.3  # weight of a filled pixel in a match, beside a known one
_DRAFT_COST = 0.5  # a donor that is all fill counts as this much further off, since it only echoes the draft
_SHARPNESS = 3.0  # the worst of a group counts exp(-this) of a perfect match
_PRIOR_SHARE = 0.2  # of a generic picture's covariance, which covers what the group has not seen
_PRIOR_RANGE = 6.0  # pixels over which a generic picture's pixels are correlated
_NOISE = 1.0  # levels squared
_FLAT = 1.5  # levels; a patch that deviates less has nothing to gain on the draft
_LEAST_KNOWN = 0.2  # share of a patch
_DRAFT_VARIANCE = 1e4  # levels squared; so high that the draft stands only where no patch speaks


def inpaint_thin(image: np.ndarray, mask: np.ndarray, seed: int = 0) -> np.ndarray:
    """A copy of `image`, (rows, columns, channels) float32 levels, with the true pixels of `mask` filled."""
    result = inpaint(image, mask, seed=seed)
    if not mask.any() or min(mask.shape) < 2 * max(_SIDES):
        return result
    box = Box.around(mask).grown(_SEARCH + max(_SIDES), mask.shape).slices
    levels, holes = result[box], mask[box]
    axis, peak = colour_axes(levels[~holes])[:, 0], max(255.0, levels.max())
    for side in _SIDES:
        refined = _Groups(levels, levels @ axis, holes, side).refine()
        levels[holes] = np.clip(refined[holes], 0, peak)
    return result


class _Groups:
    """One pass. Likeness and covariance come from `guide`, the main colour axis, and serve every channel."""

    def __init__(self, levels: np.ndarray, guide: np.ndarray, holes: np.ndarray, side: int) -> None:
        self._levels, self._guide, self._holes, self._side = levels, guide - guide.mean(), holes, side
        self._patches = sliding_window_view(self._guide, (side, side))
        rows, columns = self._patches.shape[:2]
        self._filled = cv2.blur(holes.astype(np.float32), (side, side), anchor=(0, 0))[:rows, :columns]

    def refine(self) -> np.ndarray:
        """The picture with its holes estimated afresh, from patches that overlap by half."""
        certainty = np.full(self._holes.shape, 1 / _DRAFT_VARIANCE, np.float32)
        total = self._levels * certainty[..., None]
        rows, columns = (np.unique([*range(0, n, self._side // 2), n - 1]) for n in self._filled.shape)
        filled = self._filled[np.ix_(rows, columns)]
        for row, column in np.argwhere((filled > 0.5 / self._side**2) & (filled < 1 - _LEAST_KNOWN)):
            top, left = int(rows[row]), int(columns[column])
            patch = Box(top, left, top + self._side, left + self._side)
            if self._is_worthwhile(patch):
                values, variance = self._estimate(patch)
                missing = self._holes[patch.slices]
                total[patch.slices][missing] += values / variance[:, None]
                certainty[patch.slices][missing] += 1 / variance
        return total / certainty[..., None]

    def _is_worthwhile(self, patch: Box) -> bool:
        """Not when it is flat, nor when a hole only grazes it, since a neighbour then has that hole in its middle."""
        core = patch.grown(-(self._side // 4), self._holes.shape)
        at_edge = patch.grown(1, self._holes.shape).shape != (self._side + 2,) * 2
        return bool((at_edge or self._holes[core.slices].any()) and self._guide[patch.slices].std() > _FLAT)

    def _estimate(self, patch: Box) -> tuple[np.ndarray, np.ndarray]:
        """The patch's missing pixels as (pixels, channels), and the variance of each."""
        missing = self._holes[patch.slices].ravel()
        order, known = np.argsort(missing, kind="stable"), np.count_nonzero(~missing)
        rows, columns, weights = self._group(patch)
        donors = self._patches[rows, columns].reshape(len(weights), -1).take(order, axis=1)
        donors -= donors[:, :known].mean(axis=1, keepdims=True)
        mean = weights @ donors
        spread = (donors - mean) * np.sqrt(weights)[:, None]
        covariance = spread.T @ spread
        scale = _PRIOR_SHARE * np.trace(covariance) / len(order) + _NOISE
        covariance += scale * _prior(self._side)[order].take(order, axis=1)
        covariance.flat[:: len(order) + 1] += _NOISE
        _, gain = cv2.solve(covariance[:known, :known], covariance[:known, known:], flags=cv2.DECOMP_CHOLESKY)
        variance = covariance.diagonal()[known:] - (gain * covariance[:known, known:]).sum(axis=0)
        gain += (1 - gain.sum(axis=0)) / known  # a change of brightness carries over in full
        typical = self._typical(rows, columns, weights)[order]
        own = self._levels[patch.slices].reshape(len(order), -1)[order[:known]]
        return typical[known:] + gain.T @ (own - typical[:known]), np.maximum(variance, _NOISE)

    def _typical(self, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The group's mean patch, as (pixels, channels)."""
        shape = (self._side, self._side, self._levels.shape[2])
        donors = sliding_window_view(self._levels, shape)[rows, columns, 0]
        return np.reshape(weights @ donors.reshape(len(weights), -1), (-1, shape[2]))

    def _group(self, patch: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The corners of the patches most like this one, and their weights."""
        window = patch.grown(_SEARCH, self._holes.shape)
        own = self._guide[patch.slices]
        trust = np.where(self._holes[patch.slices], np.float32(np.sqrt(_DRAFT_TRUST)), np.float32(1))
        cost = cv2.matchTemplate(self._guide[window.slices], own, cv2.TM_SQDIFF, mask=trust)
        cost = np.maximum(cost, 0) + _NOISE * own.size
        cost *= 1 + _DRAFT_COST * self._filled[window.top :, window.left :][: len(cost), : cost.shape[1]]
        cost[patch.top - window.top, patch.left - window.left] = np.inf
        best = np.argpartition(cost, _GROUP, axis=None)[:_GROUP]
        weights = np.exp(-_SHARPNESS * cost.flat[best] / cost.flat[best].max())
        rows, columns = np.divmod(best, cost.shape[1])
        return rows + window.top, columns + window.left, weights / weights.sum()


@cache
def _prior(side: int) -> np.ndarray:
    """The covariance of a patch of a generic picture (Matern, 3/2)."""
    y, x = np.indices((side, side)).reshape(2, -1)
    apart = np.hypot(y[:, None] - y, x[:, None] - x) / _PRIOR_RANGE
    return (np.exp(-apart) + (1 + 2 * apart) * np.exp(-2 * apart)).astype(np.float32)
