"""What can be measured of a whole mark and its surroundings, which the network sees only piecemeal."""

from __future__ import annotations

import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.masks.dirt.evidence import Evidence
from reelmend_stages.masks.dirt.flight import flight_costs

TRAITS = 21
CONTRAST, SIZE, TWIN_ERROR, STEADINESS, DISAGREEMENT, MISMATCH = 0, 3, 10, 11, 12, 13  # places among them
SATURATION, OWN_COLOUR, FLIGHT = 15, 16, 19
_PLAIN_ODDS = -1.0  # log odds below which a pixel is in no mark
_BESIDE = 5  # pixels round a mark in which something that it is part of would show
_WIDER = 40  # pixels round a mark in which a moving figure would show
_SURROUNDINGS = 14  # pixels round a mark in which the motion is judged


@kernel
def measure_traits(evidence: Evidence, odds: np.ndarray, box: Box, pixels: np.ndarray) -> np.ndarray:
    """The traits of the mark with these `pixels` in `box`, each of about unit size."""
    planes, noise = evidence.planes, evidence.noise
    count = level = squares = contrast = change = disagreement = first_twin = second_twin = steadiness = colour = 0.0
    mean_odds, top_odds, edge, step, hue = 0.0, -np.inf, 0, 0.0, 0j
    for y in range(box.top, box.bottom):
        for x in range(box.left, box.right):
            if not pixels[y - box.top, x - box.left]:
                continue
            luma, first, second = float(planes[0, y, x]), float(planes[1, y, x]), float(planes[2, y, x])
            count, level, squares = count + 1, level + luma, squares + luma**2
            contrast += luma - (first + second) / 2
            change, disagreement = (
                change + min(abs(luma - first), abs(luma - second)),
                disagreement + abs(first - second),
            )
            first_twin, second_twin = (
                first_twin + abs(luma - planes[3, y, x]),
                second_twin + abs(luma - planes[4, y, x]),
            )
            steadiness, colour = steadiness + planes[7, y, x], colour + _saturation(_hue(planes, y, x))
            hue += _hue(planes, y, x)
            mean_odds, top_odds = mean_odds + odds[y, x], max(top_odds, odds[y, x])
            for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                v, u = y - box.top + down, x - box.left + right
                if not (0 <= v < pixels.shape[0] and 0 <= u < pixels.shape[1] and pixels[v, u]):
                    edge, step = edge + 1, step + _steepest(planes[0], y, x, down, right)
    unrest, mismatch, texture, colour_round = _surroundings(planes, odds, box)
    strength = change / count + noise
    path, sighting = flight_costs(planes, evidence.flows, evidence.pace, box, pixels)
    traits = np.empty(TRAITS)
    for index, trait in enumerate(
        (
            contrast / count / 64,
            mean_odds / count / 2,
            top_odds / 3,
            np.log(count) / 2 - 2,
            np.log(edge**2 / (16 * count)),
            np.log(strength / 25),
            np.log(strength / noise) - 1,
            np.log((step / edge + 1) / strength) + 1,
            (level / count - 128) / 64 * (1 if contrast > 0 else -1),
            np.log((max(squares / count - (level / count) ** 2, 0) ** 0.5 + 1) / strength) + 1,
            np.log((min(first_twin, second_twin) / count + 1) / strength),
            steadiness / count / 128,
            np.log((disagreement / count + unrest + 2) / strength),
            np.log((mismatch + 0.5) / max(noise, strength / 14, texture / 6)),
            np.log((texture + 1) / strength) + 1,
            (colour / count - colour_round) / 8,
            min(_own_colour(planes, odds, box, hue / count), 20) / 5,
            np.log(_restless_share(planes, odds, box, _WIDER, strength) + 0.005) + 3,
            np.log(_restless_share(planes, odds, box, _BESIDE, strength) + 0.02) + 2,
            3 * (1 - path),
            2 * (1 - sighting),
        )
    ):
        traits[index] = trait
    return traits


@inline
def _hue(planes: np.ndarray, y: int, x: int) -> complex:
    return complex(planes[5, y, x] - 128.0, planes[6, y, x] - 128.0)


@inline
def _saturation(hue: complex) -> float:
    return np.sqrt(hue.real**2 + hue.imag**2)  # `abs` guards against overflow, and takes ten times as long


@kernel
def _own_colour(planes: np.ndarray, odds: np.ndarray, box: Box, hue: complex) -> float:
    """How far a mark's colour is from any greyed colour beside it. Dirt only takes colour away."""
    nearest = _saturation(hue)
    for y in range(max(box.top - _BESIDE, 0), min(box.bottom + _BESIDE, planes.shape[1]), 2):
        for x in range(max(box.left - _BESIDE, 0), min(box.right + _BESIDE, planes.shape[2]), 2):
            if odds[y, x] < _PLAIN_ODDS and not (
                box.top - 2 <= y < box.bottom + 2 and box.left - 2 <= x < box.right + 2
            ):
                beside = _hue(planes, y, x)
                share = min(max((hue * beside.conjugate()).real / (beside.real**2 + beside.imag**2 + 1e-3), 0), 1)
                nearest = min(nearest, _saturation(hue - share * beside))
    return nearest


@kernel
def _restless_share(planes: np.ndarray, odds: np.ndarray, box: Box, margin: int, strength: float) -> float:
    """The share of clean pixels within `margin` that differ from both neighbours by a good part of `strength`."""
    count, restless, step = 0, 0, 1 + margin // 12
    for row in range(max(box.top - margin, 0), min(box.bottom + margin, planes.shape[1]), step):
        for column in range(max(box.left - margin, 0), min(box.right + margin, planes.shape[2]), step):
            y, x = np.uint64(row), np.uint64(column)
            luma, is_clean = float(planes[0, y, x]), odds[y, x] < _PLAIN_ODDS
            count += is_clean
            restless += is_clean & (min(abs(luma - planes[1, y, x]), abs(luma - planes[2, y, x])) > 6 + strength / 5)
    return restless / max(count, 1)


@inline
def _steepest(luma: np.ndarray, y: int, x: int, down: int, right: int) -> float:
    """The largest step between pixels across the mark's edge, which leaves the mark at (y, x) in this direction."""
    steepest = 0.0
    for along in range(-2, 1):
        v, u = y + along * down, x + along * right
        if (
            min(v, u, v + down, u + right) >= 0
            and max(v, v + down) < luma.shape[0]
            and max(u, u + right) < luma.shape[1]
        ):
            steepest = max(steepest, abs(float(luma[v, u]) - luma[v + down, u + right]))
    return steepest


@kernel
def _surroundings(planes: np.ndarray, odds: np.ndarray, box: Box) -> tuple[float, float, float, float]:
    """Over clean pixels nearby: how the neighbours differ from each other and the frame; texture; colour."""
    count, unrest, mismatch, texture, colour = 1e-9, 0.0, 0.0, 0.0, 0.0
    for y in range(max(box.top - _SURROUNDINGS, 1), min(box.bottom + _SURROUNDINGS, planes.shape[1]), 2):
        for x in range(max(box.left - _SURROUNDINGS, 1), min(box.right + _SURROUNDINGS, planes.shape[2]), 2):
            if odds[y, x] < 2 * _PLAIN_ODDS:
                luma, first, second = float(planes[0, y, x]), float(planes[1, y, x]), float(planes[2, y, x])
                count, unrest = count + 1, unrest + (first - second) ** 2
                mismatch += min(abs(luma - first), abs(luma - second)) ** 2
                texture += (luma - planes[0, y - 1, x - 1]) ** 2
                colour += _saturation(_hue(planes, y, x))
    return (unrest / count) ** 0.5, (mismatch / count) ** 0.5, (texture / count) ** 0.5, colour / count
