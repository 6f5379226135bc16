"""A shot with known weave and uneven flicker, and how much of each a version of it still has."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.simulate.stock import scan

_WEAVE = 1.2, 1.2, 0.15  # deviations: pixels across, pixels down, degrees
_FLICKER, _MOTTLE, _BREATH = 0.04, 0.04, 0.015  # deviations of gain: of the frame, its 3x3 parts, and their colours
_GRAIN = 1.5  # levels
_PAN = 2.0  # pixels a frame
_YUV = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32) * 219 / 255
_RIM = 8  # pixels that are not measured


def film_scene(scene: np.ndarray, shape: tuple[int, int], frames: int, *, unsteady: bool = False) -> list[Picture]:
    """The camera holds and then pans over an 8-bit RGB scene. A shadow passes, and the last third fades."""
    rng, shake = np.random.default_rng(0), np.random.default_rng(1)
    (height, width), time = shape, np.linspace(0, 1, frames)
    lefts = 16 + np.cumsum(np.interp(time, (0.15, 0.35), (0, _PAN)))
    rows, columns = np.indices(shape) / np.array(shape)[:, None, None]
    pictures = []
    for moment, left in zip(time, lefts, strict=True):
        across, down, degrees = shake.normal(0, _WEAVE) * unsteady
        view = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
        view[:, 2] += left + across, (len(scene) - height) // 2 + down
        light = cv2.warpAffine(0.85 * scene, view, shape[::-1], flags=cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP)
        shadow = 1 - 0.4 * np.exp(-(((columns + 0.4 - 2.6 * moment) / 0.2) ** 2) - ((rows - 0.6) / 0.35) ** 2)
        light *= shadow[..., None] * np.interp(moment, (0.67, 1), (1, 0.35))
        gains = shake.normal(0, _FLICKER) + shake.normal(0, _MOTTLE, (3, 3, 1)) + shake.normal(0, _BREATH, (3, 3, 3))
        light = light * (1 + unsteady * cv2.resize(gains, shape[::-1], interpolation=cv2.INTER_CUBIC))
        yuv = light @ _YUV.T + (16, 128, 128)
        yuv[..., 0] += rng.normal(0, _GRAIN, shape)
        pictures.append(scan(yuv.astype(np.float32), PixelFormat("yuv", 8, (2, 2))))
    return pictures


def flicker_and_weave(lumas: np.ndarray, steady: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, the error in levels of 4x4 tiles, and in pixels of four points. `lumas` may be cropped evenly.

    Frames are aligned by ECC, which the stages do not use.
    """
    height, width = np.subtract(lumas.shape[1:], 2 * _RIM)
    top, left = np.subtract(steady.shape[1:], (height, width)) / 2
    points = np.array([(x * width, y * height, 1) for x in (0.25, 0.75) for y in (0.25, 0.75)])
    flicker, weave = [], []
    for luma, truth in zip(lumas.astype(np.float32), steady.astype(np.float32), strict=True):
        part = luma[_RIM:-_RIM, _RIM:-_RIM]
        view = np.array([[1, 0, left], [0, 1, top]], np.float32)
        view = np.asarray(cv2.findTransformECC(_detail(part), _detail(truth), view, cv2.MOTION_EUCLIDEAN)[1])
        aligned = cv2.warpAffine(truth, view, part.shape[::-1], flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        flicker.append(cv2.resize(part - aligned, (4, 4), interpolation=cv2.INTER_AREA))
        weave.append(points @ view.T)
    return np.array(flicker), np.array(weave) - np.mean(weave, axis=0)


def _detail(luma: np.ndarray) -> np.ndarray:
    return luma - cv2.GaussianBlur(luma, (0, 0), 8)
