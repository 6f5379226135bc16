"""A small U-Net that tells dirt from picture, run only on the tiles round suspects."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.masks.dirt.convolution import NO_FLOOR, UNIT, convolve, pack_layer
from reelmend_stages.masks.dirt.evidence import Evidence
from reelmend_stages.masks.dirt.features import FEATURES, write_features
from reelmend_stages.masks.dirt.weights import load_weights

TILE = 16
CLEAN = -20.0
"""The log odds given to pixels that the network does not look at."""
BORDER = 2
"""Pixels at the edge of what the network sees, on which it is not trained."""
_CONTEXT = 5  # pixels round a suspect that the network must see


def dirt_odds(evidence: Evidence) -> np.ndarray:
    """Each pixel's log odds of being dirt, as float32."""
    height, width = evidence.planes.shape[1:]
    wanted = np.zeros((-(-height // TILE), -(-width // TILE)), bool)
    _mark_tiles(wanted, evidence.seeds)
    odds, places = np.full((height, width), CLEAN, np.float32), np.argwhere(wanted)
    if len(places):
        rows, columns = places.T
        index = np.full(np.add(wanted.shape, 2), -1)
        index[rows + 1, columns + 1] = np.arange(len(places))
        around = np.lib.stride_tricks.sliding_window_view(index, (3, 3))[rows, columns]
        features, corners = (
            np.empty((len(places), TILE, TILE, FEATURES), np.int16),
            np.multiply(places, TILE, order="C"),
        )
        _write_tiles(evidence.planes, evidence.noise, corners, features)
        _scatter(_run(features, np.ascontiguousarray(around)), corners, odds)
    return odds


def _run(features: np.ndarray, around: np.ndarray) -> np.ndarray:
    """The layers of `training.model.DirtNetwork`. The first four channels of the result are a cell of 2x2 pixels."""

    def layer(name: str, tiles: np.ndarray, stride: int = 1, floor: int = 0) -> np.ndarray:
        weights, bias = _layers()[name]
        side = tiles.shape[1] // stride
        out = np.empty((len(tiles), side, side, len(bias)), np.int16)
        convolve(tiles, around, weights, bias, floor, out)
        return out

    linear = partial(layer, floor=NO_FLOOR)
    stem = layer("stem", features, 2)
    half = layer("half_in", stem)
    quarter = layer("quarter_in", layer("quarter_down", half, 2))
    eighth = layer("eighth_down", quarter, 2)
    eighth = _merge(eighth, linear("eighth_out", layer("eighth_in", eighth)))
    quarter = layer("quarter_out", _merge(quarter, linear("quarter_up", eighth)))
    half = _merge(half, linear("half_up", quarter))
    return linear("head", _merge(stem, linear("half_out", half)))


@cache
def _layers() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    arrays = load_weights("network")
    return {name: pack_layer(arrays[name], arrays[f"{name}_bias"]) for name in arrays if not name.endswith("_bias")}


@kernel
def _merge(tiles: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Add `other`, enlarged if it is half the size, to `tiles`, and keep what is positive."""
    count, side, _, channels = tiles.shape
    shift = side // other.shape[1] - 1
    for tile in range(count):
        for y in range(side):
            for x in range(side):
                for channel in range(channels):
                    added = other[tile, np.uint64(y >> shift), np.uint64(x >> shift), channel]
                    tiles[tile, y, x, channel] = min(max(np.int32(tiles[tile, y, x, channel] + added), 0), ~NO_FLOOR)
    return tiles


@kernel
def _mark_tiles(wanted: np.ndarray, seeds: np.ndarray) -> None:
    for seed in seeds:
        rows = slice(max(seed[0] - _CONTEXT, 0) // TILE, (seed[2] + _CONTEXT - 1) // TILE + 1)
        wanted[rows, max(seed[1] - _CONTEXT, 0) // TILE : (seed[3] + _CONTEXT - 1) // TILE + 1] = True


@kernel
def _write_tiles(planes: np.ndarray, noise: float, corners: np.ndarray, features: np.ndarray) -> None:
    exact = np.empty((TILE, TILE, FEATURES), np.float32)
    values, tiles = exact.reshape(-1), features.reshape(len(corners), -1)
    for tile in range(len(corners)):
        write_features(planes, noise, corners[tile, 0], corners[tile, 1], exact)
        for index in range(len(values)):
            tiles[tile, index] = np.int32(np.rint(values[index] * np.float32(UNIT)))


@kernel
def _scatter(cells: np.ndarray, corners: np.ndarray, odds: np.ndarray) -> None:
    for tile in range(len(corners)):
        part = odds[corners[tile, 0] :, corners[tile, 1] :][:TILE, :TILE]
        for y in range(part.shape[0]):
            for x in range(part.shape[1]):
                part[y, x] = cells[tile, y >> 1, x >> 1, 2 * (y & 1) + (x & 1)] * np.float32(1 / UNIT)
