"""Pictures that several scripts work on."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.media.planes import unpack
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose
from suite.clips import decoded

_SMALL_WIDTH = 320


def read_pictures(path: Path, frames: int) -> list[Picture]:
    return [unpack(frame) for frame in islice(decoded(path), frames)]


def lumas(path: Path) -> Iterator[np.ndarray]:
    return (frame.to_ndarray(format="gray") for frame in decoded(path))


def small_light(path: Path, frames: int) -> np.ndarray:
    """The first frames, reduced, in video levels above black."""
    small = [
        cv2.resize(luma, (_SMALL_WIDTH, _SMALL_WIDTH * luma.shape[0] // luma.shape[1]), interpolation=cv2.INTER_AREA)
        for luma in islice(lumas(path), frames)
    ]
    return np.array(small, np.float32) * (219 / 255)


def photograph(shape: tuple[int, int]) -> np.ndarray:
    """A generated street with grain, as 8-bit RGB."""
    rng = np.random.default_rng(0)
    yuv = expose(rng, next(street(rng, shape, 1)))
    return cv2.cvtColor(np.rint(yuv[..., [0, 2, 1]]).clip(0, 255).astype(np.uint8), cv2.COLOR_YCrCb2RGB)
