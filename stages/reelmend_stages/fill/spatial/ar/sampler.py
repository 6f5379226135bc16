"""Kokaram's Gibbs sampler: variance, coefficients and missing pixels, each drawn in turn."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from reelmend import Picture
from reelmend_stages.fill.pieces import Piece, cut_pieces
from reelmend_stages.fill.spatial.ar.field import flat_taps, hole_sites, pad_plane, training_sites
from reelmend_stages.fill.spatial.ar.likeness import describe_texture, likeness
from reelmend_stages.fill.spatial.ar.model import PAD, Causality, Model, fit, support, update_pixels
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import Canvas, read_levels
from reelmend_stages.imaging.smooth import smooth_fill

Answer = Literal["least_squares", "mean", "sample"]

_MARGIN = 10  # pixels round a hole or a block that its model learns from
_SITES_A_TAP = 8  # a block with fewer known sites than this for each coefficient learns from further out
_BURN_IN = 0.5  # share of the samples that the mean leaves out
_DRAWN_WEIGHT = 0.1  # of a drawn pixel in the fit, beside a known one; at 1, a wide hole's texture drifts
_SWEEPS_A_VISIT = 4  # least squares: sweeps of one block before its neighbours catch up
_SWEEPS_A_DRAW = 10  # sweeps under each draw of a model, which costs as much as several of them


class Sampling(NamedTuple):
    """The `ar` stage's parameters describe these."""

    answer: Answer
    support: Causality
    order: int
    block: int
    iterations: int
    likeness: bool


class _Block(NamedTuple):
    missing: np.ndarray
    training: np.ndarray
    weights: np.ndarray


def fill_autoregressive(picture: Picture, mask: np.ndarray, sampling: Sampling, rng: np.random.Generator) -> Picture:
    """Fill the true pixels of `mask` from the picture round them, each plane at its own resolution.

    A. Kokaram's 2D autoregressive texture filling; docs/methods/ar.md lists the departures.
    """
    canvas = Canvas(picture)
    for piece in cut_pieces(mask, picture.format, _MARGIN):
        levels = read_levels(picture, piece.box)
        smooth_fill(levels, piece.holes, piece.thickness)
        for plane in range(levels.shape[2]):
            rows, columns = picture.format.subsampling if plane else (1, 1)
            start = np.ascontiguousarray(levels[::rows, ::columns, plane : plane + 1])
            filled = fill_plane(start, _plane_distance(piece, plane, rows, columns), sampling, rng)
            levels[..., plane] = filled.repeat(rows, 0).repeat(columns, 1)[: len(levels), : levels.shape[1]]
        canvas.paint(piece.box, levels, piece.own)
    return canvas.finish()


def _plane_distance(piece: Piece, plane: int, rows: int, columns: int) -> np.ndarray:
    distance = piece.distance[::rows, ::columns] // max(rows, columns)
    return np.where(piece.holes[::rows, ::columns, plane], -1, np.maximum(distance, 1))


def fill_plane(start: np.ndarray, distance: np.ndarray, sampling: Sampling, rng: np.random.Generator) -> np.ndarray:
    """Refine the smooth fill of a (rows, columns, 1) plane. `distance` is to the hole, and negative inside it."""
    taps = support(sampling.order, sampling.support)
    blocks = list(_blocks(distance, sampling.block, taps))
    field, flat = pad_plane(start, 0), flat_taps(taps, distance.shape[1])
    if sampling.likeness:
        texture = describe_texture(field.reshape(len(distance) + 2 * PAD, -1), np.pad(distance > 0, PAD))
        blocks = [b._replace(weights=b.weights * likeness(texture, b.training, b.missing)) for b in blocks]
    if sampling.answer == "least_squares":
        _least_squares(field, blocks, flat, sampling.iterations)
    else:
        field = _sample(field, blocks, flat, sampling, rng)
    return field.reshape(len(distance) + 2 * PAD, -1)[PAD:-PAD, PAD:-PAD]


def _blocks(distance: np.ndarray, side: int, taps: np.ndarray) -> Iterator[_Block]:
    """The blocks that have something to fill and something to learn from."""
    rows, columns = (np.linspace(0, n, max((n - _MARGIN) // side, 1) + 1).astype(int).tolist() for n in distance.shape)
    for row, column in np.ndindex(len(rows) - 1, len(columns) - 1):
        block, margin = Box(rows[row], columns[column], rows[row + 1], columns[column + 1]), _MARGIN
        missing = hole_sites(distance, block)
        while len(missing):
            training, weights = training_sites(distance, block.grown(margin, distance.shape), taps)
            if len(training) >= _SITES_A_TAP * len(taps) or margin >= max(distance.shape):
                if len(training):
                    yield _Block(missing, training, weights)
                break
            margin *= 2


def _least_squares(field: np.ndarray, blocks: list[_Block], taps: np.ndarray, sweeps: int) -> None:
    models = [fit(field, block.training, block.weights, taps) for block in blocks]
    visit = min(_SWEEPS_A_VISIT, sweeps) if len(blocks) > 1 else sweeps
    for _ in range(sweeps // visit):
        for block, model in zip(blocks, models, strict=True):
            stillness = np.zeros((visit, len(block.missing)))
            update_pixels(field, block.missing, taps, model.coefficients, model.mean, stillness)


def _sample(
    field: np.ndarray, blocks: list[_Block], taps: np.ndarray, sampling: Sampling, rng: np.random.Generator
) -> np.ndarray:
    sites = [np.concatenate([block.training, block.missing]) for block in blocks]
    weights = [np.concatenate([block.weights, np.full(len(block.missing), _DRAWN_WEIGHT)]) for block in blocks]
    visits = -(-sampling.iterations // _SWEEPS_A_DRAW)
    first_kept = int(_BURN_IN * visits)
    # Pixels are linear in the noise, so a chain without it is the mean of a sample and its antithetic twin.
    centre, total = field.copy(), np.zeros(len(field))
    for visit in range(visits):
        sweeps = min(_SWEEPS_A_DRAW, sampling.iterations - visit * _SWEEPS_A_DRAW)
        for block, seen, weight in zip(blocks, sites, weights, strict=True):
            model = fit(field, seen, weight, taps)
            variance, coefficients = draw_parameters(model, rng)
            noise = rng.normal(0, np.sqrt(variance), (sweeps, len(block.missing)))
            update_pixels(field, block.missing, taps, coefficients, model.mean, noise)
            if sampling.answer == "mean":
                update_pixels(centre, block.missing, taps, coefficients, model.mean, np.zeros_like(noise))
        if visit >= first_kept:
            total += centre
    return total / (visits - first_kept) if sampling.answer == "mean" else field


def draw_parameters(model: Model, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """The excitation's variance from its inverse gamma (eq. 5), then the coefficients from their normal (eq. 6)."""
    count = len(model.coefficients)
    freedom = max(model.sites - count, count)  # with fewer, the tail of the draw is wild
    variance = model.squared_error / rng.chisquare(freedom)
    spread = np.linalg.solve(np.linalg.cholesky(model.normal_matrix).T, rng.standard_normal(count))
    return variance, model.coefficients + np.sqrt(variance) * spread
