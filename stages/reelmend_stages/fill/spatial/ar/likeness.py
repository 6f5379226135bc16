"""Telling textures apart, so that a block learns from the one that its missing pixels lie in."""

from __future__ import annotations

import cv2
import numpy as np

_SPREAD = 2.0  # pixels over which a texture is described
_FAR_SPREAD = 8.0  # pixels; describes the middle of a hole, which the first does not reach
_FAR_SHARE = 0.02
_GRAIN = 4.0  # levels squared; weaker gradients have no direction to speak of
_TONE_STEP = 60.0  # levels; tones this far apart are as unlike as a plain area and an edge
_ENERGY_STEP = 3.0  # likewise, for the logarithm of the gradients' energy
_LEAST = 0.02  # share of its weight that the most unlike site keeps


def describe_texture(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(sites, 4): the tone, energy and direction of the known pixels round each site of a plane."""
    across, down = (cv2.Sobel(plane, cv2.CV_32F, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0))
    clear = cv2.erode(known.astype(np.uint8), np.ones((3, 3), np.uint8)).astype(np.float32)
    count = _gather(clear) + 1e-12
    tone, xx, yy, xy = (_gather(clear * part) / count for part in (plane, across**2, down**2, across * down))
    energy = xx + yy + _GRAIN
    traits = [tone / _TONE_STEP, np.log(energy) / _ENERGY_STEP, (xx - yy) / energy, 2 * xy / energy]
    return np.stack(traits, axis=-1).reshape(-1, len(traits))


def likeness(texture: np.ndarray, training: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A weight for each training site: the more like the missing sites' texture, the higher. They average 1."""
    unlikeness = np.square(texture[training] - texture[missing].mean(axis=0)).sum(axis=1)
    weights = np.maximum(np.exp(2 * (unlikeness.min() - unlikeness)), _LEAST)
    return weights / weights.mean()  # or the prior would gain on the data


def _gather(values: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(values, (0, 0), _SPREAD) + _FAR_SHARE * cv2.GaussianBlur(values, (0, 0), _FAR_SPREAD)
