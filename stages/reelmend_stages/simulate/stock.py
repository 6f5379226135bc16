"""Put generated frames on film stock, and scan them into any pixel format."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import av
import cv2
import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.levels import level_size
from reelmend_stages.media.planes import pack, planar_name
from reelmend_stages.simulate.noise import grain


def expose(rng: np.random.Generator, yuv: np.ndarray, graininess: float = 3.0, flicker: float = 0.0) -> np.ndarray:
    """Add grain of `graininess` levels, and vary the brightness by about the share `flicker`."""
    exposed = yuv.copy()
    exposed[..., 0] = 16 + (yuv[..., 0] - 16) * (1 + rng.normal(0, flicker)) + graininess * grain(rng, yuv.shape)
    return exposed


def scan(yuv: np.ndarray, pixel_format: PixelFormat) -> Picture:
    """A picture from (rows, columns, 3) float32 levels of Y, U and V."""
    luma, u, v = (np.ascontiguousarray(yuv[..., plane]) for plane in range(3))
    if pixel_format.family == "rgb":
        planes = [luma + 1.402 * (v - 128), luma - 0.344 * (u - 128) - 0.714 * (v - 128), luma + 1.772 * (u - 128)]
    else:
        shapes = zip((luma, u, v), pixel_format.plane_shapes(*luma.shape), strict=False)
        planes = [cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA) for plane, shape in shapes]
    samples = (np.rint(plane * level_size(pixel_format)).clip(0, pixel_format.peak) for plane in planes)
    return Picture(tuple(plane.astype(pixel_format.dtype) for plane in samples), pixel_format)


def write_reel(path: Path, pictures: Iterable[Picture]) -> None:
    """Write grey or YUV pictures as FFV1 at 24 frames a second."""
    with av.open(f"file:{path}", "w") as reel:
        stream = reel.add_stream("ffv1", rate=24, options={"level": "3", "g": "1"})
        for number, picture in enumerate(pictures):
            if number == 0:
                encoder = stream.codec_context
                (encoder.height, encoder.width), encoder.pix_fmt = picture.shape, planar_name(picture.format)
            reel.mux(stream.encode(pack(picture, planar_name(picture.format))))
        reel.mux(stream.encode())
