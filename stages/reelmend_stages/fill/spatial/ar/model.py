"""The 2D autoregressive model (Kokaram, eq. 1): fitting it to a block, and updating pixels under it.

Kernels work on one plane, padded by `PAD` and flattened, so that a site and a tap are each one integer.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.kernels.linear import solve

Causality = Literal["causal", "semi_causal"]

MAX_ORDER = 3
PAD = 2 * MAX_ORDER
"""Pixels: as far as one site's update can read."""

_PRIOR = (0.42, 0.36, 0.04, 0.18)  # the four nearest taps of a smooth, nearly isotropic picture
_PRIOR_SITES = 6.0  # the prior counts as this many sites, so that a nearly empty block is still well posed
_ROUNDING = 1 / 12  # levels squared; no block, however flat or clipped, is known better than this
TAUTNESS = 0.05  # share of a membrane in the pixel update, which damps ringing across a wide hole


class Model(NamedTuple):
    """A block's least-squares fit."""

    coefficients: np.ndarray
    normal_matrix: np.ndarray
    mean: float
    squared_error: float
    sites: float


def support(order: int, causality: Causality = "semi_causal") -> np.ndarray:
    """The (row, column) taps within `order` pixels that precede a pixel, nearest first (Kokaram, fig. 1)."""
    taps = [(0, -1), (-1, 0), (-1, -1), (-1, 1)]
    earlier = [(y, x) for y in range(-order, 1) for x in range(-order, order + 1) if (y, x) < (0, 0)]
    taps += [tap for tap in earlier if tap not in taps and np.hypot(*tap) < order + 0.5]
    return np.array([tap for tap in taps if tap[1] <= 0 or causality == "semi_causal"])


@kernel
def fit(field: np.ndarray, sites: np.ndarray, weights: np.ndarray, taps: np.ndarray) -> Model:
    """Solve the normal equations over weighted `sites`, drawn a little towards a smooth picture."""
    count, mean, total = len(taps), 0.0, 1e-9
    for index in range(len(sites)):
        mean, total = mean + weights[index] * field[sites[index]], total + weights[index]
    mean /= total
    moments, values = np.zeros((count + 1, count + 1)), np.zeros(count + 1)
    for index in range(len(sites)):
        for i in range(count + 1):
            values[i] = field[np.uint64(sites[index] + (taps[i] if i < count else 0))] - mean
            weighted = weights[index] * values[i]
            for j in range(i + 1):
                moments[i, j] += weighted * values[j]
    roughness = moments[count, count] - moments[count, 0] - moments[count, 1] + (moments[0, 0] + moments[1, 1]) / 2
    ridge = _PRIOR_SITES * (max(roughness, 0.0) / total + _ROUNDING)
    matrix, vector = np.zeros((count, count)), np.zeros(count)
    for i in range(count):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = moments[i, j]
        matrix[i, i] += ridge
        vector[i] = moments[count, i] + (ridge * _PRIOR[i] if i < len(_PRIOR) else 0.0)
    coefficients, error = solve(matrix, vector), moments[count, count]
    for i in range(count):
        error -= 2 * coefficients[i] * moments[count, i]
        for j in range(count):
            error += coefficients[i] * coefficients[j] * moments[max(i, j), min(i, j)]
    return Model(coefficients, matrix, mean, max(error, 0.0), total)


@kernel
def update_pixels(
    field: np.ndarray, sites: np.ndarray, taps: np.ndarray, coefficients: np.ndarray, mean: float, noise: np.ndarray
) -> None:
    """Draw each site in turn from its conditional (eq. 7 and 8 for one pixel), once for each row of `noise`.

    `noise` is (sweeps, sites), with the excitation's deviation. Zeros converge on the least-squares fill.
    """
    offsets, pulls, precision = _conditional(taps, coefficients)
    deviation, rest = 1 / np.sqrt(precision), mean * (1 - 2 * pulls.sum())
    for sweep in range(len(noise)):
        for index in range(len(sites)):
            site, value = sites[index], rest + noise[sweep, index] * deviation
            for k in range(len(offsets)):
                value += pulls[k] * (field[np.uint64(site + offsets[k])] + field[np.uint64(site - offsets[k])])
            field[np.uint64(site)] = value


@kernel
def _conditional(taps: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """How the pixels at plus and minus each offset pull on a site: the error filter's autocorrelation."""
    count = len(taps)
    offsets, pulls = np.zeros(count * (count + 1), np.int64), np.zeros(count * (count + 1))
    precision, used = 1 + 4 * TAUTNESS, count
    for i in range(count):
        offsets[i], pulls[i] = -taps[i], coefficients[i] + (TAUTNESS if i < 2 else 0.0)
        precision += coefficients[i] ** 2
    for i in range(count):
        for j in range(i):
            offset, k = abs(taps[i] - taps[j]), 0
            while k < used and offsets[k] != offset:
                k += 1
            offsets[k], used = offset, max(used, k + 1)
            pulls[k] -= coefficients[i] * coefficients[j]
    for k in range(used):
        pulls[k] /= precision
    return offsets[:used], pulls[:used], precision
