"""The trend of many series at once. They run down the first axis of an array, with a weight for each row."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import kernel

STIFFNESS = 18.0  # deviations; flattens a breath of 2 deviations that lasts about a second
MEANT_BEND = 0.5  # deviations an exposure squared; a sharper bend, like the corner of a fade, costs less and less
STRAIGHT = 0.002  # in the same unit; a bend this slight counts as none
FIRST_BEND = 0.5  # in the same unit; the fit starts supple, so that it finds the corners
ROUNDS = 5
_MOST_CORRECTION = 6.0  # deviations; anything larger, like a flash, is meant
_SWELL_SIGMA = 2.0  # exposures
_LEAST_SWELL = 1.5  # deviations of flicker's own mean over that time
_SWELL_GAIN = 1.3  # the mean flattens a quick shadow by about this much
_WHITE_NOISE = 3.1  # the clipped mean size of its third differences, in deviations
_CALM_SHARE = 0.3  # of all cells and exposures are taken to have no shadow passing
_CELL_STEP = 7  # breathing is measured on every so many cells
_SLOW_LAG = 3  # exposures
_MOST_BREATHING = 4.0  # times the quick flicker
_BATCH = 64  # series are solved together, in vector registers and within the cache


def deviation(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The size of the flicker in each of (count, cells, kinds) series.

    Real flicker also breathes slowly, which only longer differences show. A shadow has those too, so they count only
    as far as most cells have them most of the time, and there is quick flicker to go with them.
    """
    samples = series.astype(np.float32)
    sizes = _third_differences(samples, 1)
    shares = weights[1:-2].astype(np.float32)[:, None, None] / np.float32(weights[1:-2].sum())
    typical = (shares * sizes).sum(axis=0)
    for _ in range(3):  # the corners of fades are clipped
        typical = (shares * np.minimum(sizes, 2 * typical)).sum(axis=0)
    deviations = typical.astype(np.float64) / _WHITE_NOISE
    if len(series) < 6 * _SLOW_LAG:
        return deviations
    some = samples[:, ::_CELL_STEP] / (typical[::_CELL_STEP] + 1e-9)
    quick, slow = (_low_quantile(_third_differences(some, lag)) for lag in (1, _SLOW_LAG))
    return deviations * (slow / (quick + 1e-9)).clip(1, _MOST_BREATHING)


def _third_differences(series: np.ndarray, lag: int) -> np.ndarray:
    """Their sizes. A fade has none."""
    return np.abs(series[3 * lag :] - series[: -3 * lag] - 3 * (series[2 * lag : -lag] - series[lag : -2 * lag]))


def _low_quantile(sizes: np.ndarray) -> np.ndarray:
    ranked = np.sort(sizes.reshape(-1, sizes.shape[2]).T)
    return ranked[:, int(_CALM_SHARE * ranked.shape[1])]


def off_trend(series: np.ndarray, weights: np.ndarray, deviations: np.ndarray, index: int) -> np.ndarray:
    """How far row `index` lies from each series' trend, which is straight wherever the flicker can explain the rest."""
    result, live = np.zeros(deviations.shape), deviations > 1e-6
    scaled = (series[:, live] - series[index, live]) / deviations[live]
    off = scaled - fit_trends(scaled, weights)
    flicker = off[index] - _swell(off, index)
    result[live] = flicker.clip(-_MOST_CORRECTION, _MOST_CORRECTION) * deviations[live]
    return result


def _swell(off: np.ndarray, index: int) -> np.ndarray:
    """The part of what is off the trend that is too smooth and too large for flicker, as a quick shadow is."""
    taps = np.exp(-0.5 * ((np.arange(len(off)) - index) / _SWELL_SIGMA) ** 2)
    mean = (taps[:, None] * off).sum(axis=0) / taps.sum()
    limit = _LEAST_SWELL * np.linalg.norm(taps) / taps.sum()
    return _SWELL_GAIN * mean * np.maximum(1 - (limit / (np.abs(mean) + 1e-9)) ** 2, 0)


def fit_trends(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`series` are in deviations of their flicker."""
    trends = np.empty(series.shape)
    _fit_trends(np.array(series, np.float64, order="C"), np.array(weights, np.float64), trends)
    return trends


@kernel
def _fit_trends(series: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """An L1 trend filter by iteratively reweighted least squares, whose five-band system is solved as L D L'.

    Row `n + 2` of each working array is exposure `n`, so that both ends need no cases of their own.
    """
    count = len(series)
    values, costs, trend = np.zeros((count, _BATCH)), np.zeros((count + 4, _BATCH)), np.zeros((count + 4, _BATCH))
    pivots, near, far = np.zeros_like(trend), np.zeros_like(trend), np.zeros_like(trend)
    solved = np.zeros_like(trend)
    for start in range(0, series.shape[1], _BATCH):
        width = min(_BATCH, series.shape[1] - start)
        values[:, :width] = series[:, start : start + width]
        costs[3 : count + 1] = STIFFNESS / (FIRST_BEND * (1 + FIRST_BEND / MEANT_BEND))
        for _ in range(ROUNDS):
            for row in range(2, count + 2):
                weight = weights[row - 2]
                for k in range(_BATCH):
                    one, two = near[row - 1, k], far[row - 2, k]
                    pivot = weight + costs[row - 1, k] + 4 * costs[row, k] + costs[row + 1, k]
                    pivots[row, k] = pivot - one * one * pivots[row - 1, k] - two * two * pivots[row - 2, k]
                for k in range(_BATCH):
                    beside = -2 * (costs[row, k] + costs[row + 1, k])
                    near[row, k] = (beside - far[row - 1, k] * near[row - 1, k] * pivots[row - 1, k]) / pivots[row, k]
                for k in range(_BATCH):
                    far[row, k] = costs[row + 1, k] / pivots[row, k]
                for k in range(_BATCH):
                    carried = near[row - 1, k] * solved[row - 1, k] + far[row - 2, k] * solved[row - 2, k]
                    solved[row, k] = weight * values[row - 2, k] - carried
            for row in range(count + 1, 1, -1):
                for k in range(_BATCH):
                    carried = near[row, k] * trend[row + 1, k] + far[row, k] * trend[row + 2, k]
                    trend[row, k] = solved[row, k] / pivots[row, k] - carried
            for row in range(3, count + 1):
                for k in range(_BATCH):
                    bend = abs(trend[row - 1, k] - 2 * trend[row, k] + trend[row + 1, k]) + STRAIGHT
                    costs[row, k] = STIFFNESS / (bend * (1 + bend / MEANT_BEND))
        result[:, start : start + width] = trend[2 : count + 2, :width]
