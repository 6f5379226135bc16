"""Tiny fills, with which a worker that has nothing else to do compiles their kernels."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend import Mask, Picture, PixelFormat, Series, Stage, Window

_SIDE, _FRAMES = 96, 3


def rehearse(stage: Stage, hole: int) -> None:
    """Run a fill on a square `hole` of so many pixels, in a clip of noise in which no other frame shows all of it."""
    noise = np.random.default_rng(0).integers(0, 256, (_SIDE, _SIDE), np.uint8)
    luma, chroma = cv2.blur(noise, (3, 3)), np.full((_SIDE // 2,) * 2, 128, np.uint8)
    picture, pixels = Picture((luma, chroma, chroma), PixelFormat("yuv", 8, (2, 2))), np.zeros(luma.shape, bool)
    pixels[20 : 20 + hole, 20 : 20 + hole] = True
    masks = [Mask(np.roll(pixels, frame * hole // 4, axis=1)) for frame in range(_FRAMES)]
    pictures = Series(range(_FRAMES), lambda frame: picture)
    stage.process(Window(1, {"picture": [pictures], "mask": [Series(range(_FRAMES), masks.__getitem__)]}))
