"""The trend of many series at once. Each is a column of a (count, series) array, with a weight for each row."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import kernel

STIFFNESS = 25.0  # deviations; flattens a breath of 3 deviations that lasts about a second
MEANT_BEND = 0.5  # deviations an exposure squared; a sharper bend, like the corner of a fade, costs less and less
STRAIGHT = 0.002  # in the same unit; a bend this slight counts as none
FIRST_BEND = 0.5  # in the same unit; the fit starts supple, so that it finds the corners
ROUNDS = 5
_MOST_CORRECTION = 6.0  # deviations; anything larger, like a flash, is meant
_SLOW_LAG = 3  # exposures
_MOST_BREATHING = 4.0  # times the quick flicker
_BATCH = 64  # series are solved together, in vector registers and within the cache


def deviation(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The size of each series' flicker.

    Real flicker also breathes slowly, which only longer differences show. A change of light has those too, so they
    count only as far as there is quick flicker to go with them.
    """
    samples = series.astype(np.float32)
    quick = _third_differences(samples, weights, 1)
    if len(series) < 6 * _SLOW_LAG:
        return quick
    return _third_differences(samples, weights, _SLOW_LAG).clip(quick, _MOST_BREATHING * quick)


def _third_differences(series: np.ndarray, weights: np.ndarray, lag: int) -> np.ndarray:
    """Their typical size, in deviations of white noise. Fades have none, and the corners of fades are clipped."""
    sizes = np.abs(series[3 * lag :] - series[: -3 * lag] - 3 * (series[2 * lag : -lag] - series[lag : -2 * lag]))
    shares = weights[3 * lag // 2 :][: len(sizes)]
    shares = (shares / shares.sum()).astype(np.float32)[:, None]
    typical = (shares * sizes).sum(axis=0)
    for _ in range(3):
        typical = (shares * np.minimum(sizes, 2 * typical)).sum(axis=0)
    return typical.astype(np.float64) / 3.1


def off_trend(series: np.ndarray, weights: np.ndarray, deviations: np.ndarray, index: int) -> np.ndarray:
    """How far row `index` lies from each series' trend, which is straight wherever the flicker can explain the rest."""
    result, live = np.zeros(len(deviations)), deviations > 1e-6
    scaled = np.ascontiguousarray((series[:, live] - series[index, live]) / deviations[live])
    trend = np.empty(scaled.shape[1])
    _fit_trends(scaled, np.array(weights, np.float64), index, trend)
    result[live] = -trend.clip(-_MOST_CORRECTION, _MOST_CORRECTION) * deviations[live]
    return result


@kernel
def _fit_trends(series: np.ndarray, weights: np.ndarray, index: int, result: np.ndarray) -> None:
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
        result[start : start + width] = trend[index + 2, :width]
