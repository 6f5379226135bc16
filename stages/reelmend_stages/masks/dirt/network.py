"""A small U-Net that tells dirt from picture, run only on the tiles round suspects."""

from __future__ import annotations

from functools import cache

import numpy as np

from reelmend_stages.compiled import kernel
from reelmend_stages.masks.dirt.convolution import LANES, convolve, pack_weights
from reelmend_stages.masks.dirt.evidence import Evidence
from reelmend_stages.masks.dirt.features import FEATURES, write_features
from reelmend_stages.masks.dirt.weights import load_weights

TILE = 16
CLEAN = -20.0
"""The log odds given to pixels that the network does not look at."""
_CONTEXT = 5  # pixels round a suspect that the network must see


def dirt_odds(evidence: Evidence) -> np.ndarray:
    """Each pixel's log odds of being dirt, as float32."""
    height, width = evidence.planes.shape[1:]
    wanted = np.zeros((-(-height // TILE), -(-width // TILE)), bool)
    _mark_tiles(wanted, evidence.seeds)
    odds = np.full((wanted.shape[0], TILE, wanted.shape[1], TILE), CLEAN, np.float32)
    rows, columns = np.nonzero(wanted)
    if len(rows):
        index = np.full(np.add(wanted.shape, 2), -1)
        index[rows + 1, columns + 1] = np.arange(len(rows))
        around = np.lib.stride_tricks.sliding_window_view(index, (3, 3))[rows, columns]
        features = np.empty((len(rows), TILE, TILE, FEATURES), np.float32)
        _write_tiles(evidence.planes, evidence.noise, np.stack([rows, columns], axis=1), features)
        odds[rows, :, columns] = _run(features, np.ascontiguousarray(around))
    return odds.reshape(wanted.shape[0] * TILE, -1)[:height, :width]


def _run(features: np.ndarray, around: np.ndarray) -> np.ndarray:
    """The layers of `training.model.DirtNetwork`."""

    def layer(name: str, tiles: np.ndarray, stride: int = 1) -> np.ndarray:
        weights, bias = _layers()[name]
        side = tiles.shape[1] // stride
        out = np.empty((len(tiles), side, side, len(bias)), np.float32)
        convolve(tiles, around, weights, bias, out)
        return out

    stem = _relu(layer("stem", features, 2))
    half = _relu(layer("half_in", stem))
    quarter = _relu(layer("quarter_in", _relu(layer("quarter_down", half, 2))))
    eighth = _relu(layer("eighth_down", quarter, 2))
    eighth = _merge(eighth, layer("eighth_out", _relu(layer("eighth_in", eighth))))
    quarter = _relu(layer("quarter_out", _merge(quarter, layer("quarter_up", eighth))))
    half = _merge(half, layer("half_up", quarter))
    cells = layer("head", _merge(stem, layer("half_out", half)))[..., :4]
    return cells.reshape(-1, TILE // 2, TILE // 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, TILE, TILE)


@cache
def _layers() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    arrays = load_weights("network")
    biases = {name.removesuffix("_bias"): bias for name, bias in arrays.items() if name.endswith("_bias")}
    return {name: (pack_weights(arrays[name]), np.pad(bias, (0, -len(bias) % LANES))) for name, bias in biases.items()}


@kernel
def _relu(tiles: np.ndarray) -> np.ndarray:
    values = tiles.reshape(-1)
    for index in range(len(values)):
        values[index] = max(values[index], np.float32(0))
    return tiles


@kernel
def _merge(tiles: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Add `other`, enlarged if it is half the size, to `tiles`, and keep what is positive."""
    count, side, _, channels = tiles.shape
    shift = side // other.shape[1] - 1
    for tile in range(count):
        for y in range(side):
            for x in range(side):
                own, added = tiles[tile, y, x], other[tile, y >> shift, x >> shift]
                for channel in range(channels):
                    own[channel] = max(own[channel] + added[channel], np.float32(0))
    return tiles


@kernel
def _mark_tiles(wanted: np.ndarray, seeds: np.ndarray) -> None:
    for seed in seeds:
        rows = slice(max(seed[0] - _CONTEXT, 0) // TILE, (seed[2] + _CONTEXT - 1) // TILE + 1)
        wanted[rows, max(seed[1] - _CONTEXT, 0) // TILE : (seed[3] + _CONTEXT - 1) // TILE + 1] = True


@kernel
def _write_tiles(planes: np.ndarray, noise: float, places: np.ndarray, features: np.ndarray) -> None:
    for tile in range(len(places)):
        write_features(planes, noise, places[tile, 0] * TILE, places[tile, 1] * TILE, features[tile])
