"""Film a flat scene with a camera whose path is known, and find the path again without the product's help."""

import cv2
import numpy as np

SHAPE = (96, 128)
_CORNER = 32


def scenery(seed=0):
    """Levels with detail at several sizes, larger than a frame."""
    noise = np.random.default_rng(seed).normal(0, 1, (160, 256)).astype(np.float32)
    levels = sum(size * cv2.GaussianBlur(noise, (0, 0), size) for size in (1.5, 3, 7))
    return (128 + 30 * levels / levels.std()).clip(20, 235)


def _view(place):
    matrix = cv2.getRotationMatrix2D((SHAPE[1] / 2, SHAPE[0] / 2), place[2], 1)
    matrix[:, 2] += place[0] + _CORNER, place[1] + _CORNER
    return matrix.astype(np.float32)


def filmed(scene, path, grain=1.5):
    """A frame for each (across, down, degrees)."""
    rng, flags = np.random.default_rng(0), cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return [cv2.warpAffine(scene, _view(at), SHAPE[::-1], flags=flags) + rng.normal(0, grain, SHAPE) for at in path]


def place_of(luma, scene, near):
    """Where the lower middle of a frame lies in the scene, as `filmed` takes it."""
    top, left = 52, 16
    luma = cv2.inpaint(luma, cv2.dilate((luma < 15).view(np.uint8), np.ones((5, 5))), 2, cv2.INPAINT_TELEA)  # dirt
    start, part = _view(near), luma[top:-12, left:-16].astype(np.float32)
    start[:, 2] = start @ (left, top, 1)
    matrix = cv2.findTransformECC(part, scene, start, cv2.MOTION_EUCLIDEAN)[1]
    centre = np.array(SHAPE[::-1]) / 2
    shift = matrix @ (*(centre - (left, top)), 1) - centre - _CORNER
    return *shift, np.degrees(np.arctan2(matrix[0, 1], matrix[0, 0]))
