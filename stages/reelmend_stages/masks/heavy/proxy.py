"""Small copies of frames, on which heavy damage is sought at the same cost for any picture size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from reelmend import Mask, Picture
from reelmend_stages.imaging.resizing import shrink_quickly
from reelmend_stages.imaging.sampling import blur
from reelmend_stages.masks.heavy.glance import Glance
from reelmend_stages.motion.flow import Reduced

_PIXELS = 40_000  # in a proxy, at most
_NEUTRAL = 128.0  # levels of colour difference
_DETAIL = 0.7, 2.5  # pixels; detail lies between blurs of these sigmas, above grain and below shading
_TO_COLOUR_DIFFERENCES = np.array([[-0.169, -0.331, 0.5, _NEUTRAL], [0.5, -0.419, -0.081, _NEUTRAL]])


@dataclass(frozen=True, eq=False)
class Proxy:
    """A frame's 8-bit luma, reduced."""

    luma: np.ndarray
    inside: np.ndarray
    """Boolean: the picture, without the gate and whatever else lies round it."""

    @classmethod
    def of(cls, luma: np.ndarray, outside: Mask | None = None) -> Proxy:
        shape = proxy_shape(luma.shape)
        return cls(shrink_quickly(luma, shape), _inside(outside, shape))

    @cached_property
    def reduced(self) -> Reduced:
        return Reduced(self.luma)

    @cached_property
    def thumbnail(self) -> np.ndarray:
        """At half the size again."""
        return shrink_quickly(self.luma, (max(self.luma.shape[0] // 2, 1), max(self.luma.shape[1] // 2, 1)))

    @cached_property
    def glance(self) -> Glance:
        return Glance.of(self.thumbnail, cv2.resize(self.inside.view(np.uint8), self.thumbnail.shape[::-1]))

    @cached_property
    def detail(self) -> np.ndarray:
        return detail_of(self.luma.astype(np.float32)) * self.inside


@lru_cache(4)
def _inside(outside: Mask | None, shape: tuple[int, int]) -> np.ndarray:
    """The picture area is one mask for many frames."""
    if outside is None or outside.is_empty:
        return np.ones(shape, bool)
    return shrink_quickly(outside.pixels.view(np.uint8) * np.uint8(255), shape) == 0


def proxy_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    scale = max((shape[0] * shape[1] / _PIXELS) ** 0.5, 1)
    return max(round(shape[0] / scale), 1), max(round(shape[1] / scale), 1)


def proxy_levels(picture: Picture, proxy: Proxy) -> np.ndarray:
    """(rows, columns, 3) float32: the proxy's luma, and the picture's two colour differences."""
    picture, shape = picture.graded(), proxy.luma.shape
    levels = np.full((*shape, 3), _NEUTRAL, np.float32)
    levels[..., 0] = proxy.luma
    if picture.format.family != "grey":
        planes = picture.planes[1:] if picture.format.family == "yuv" else picture.planes
        colours = cv2.merge([picture.format.to_levels(shrink_quickly(plane, shape)) for plane in planes])
        levels[..., 1:] = colours if len(planes) == 2 else cv2.transform(colours, _TO_COLOUR_DIFFERENCES)
    return levels


def detail_of(luma: np.ndarray) -> np.ndarray:
    return blur(luma, _DETAIL[0]) - blur(luma, _DETAIL[1])


def mismatch(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By how much a pixel of either lies outside the range of the other's 3x3, which forgives a pixel's shift."""

    def beyond(own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        return cv2.max(cv2.subtract(own, cv2.dilate(theirs, None)), cv2.subtract(cv2.erode(theirs, None), own))  # type: ignore[call-overload]

    return np.maximum(cv2.max(beyond(one, other), beyond(other, one)), 0)
