"""Small copies of frames, on which heavy damage is sought at the same cost for any picture size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.imaging.sampling import blur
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
    def of(cls, luma: np.ndarray, outside: np.ndarray | None = None) -> Proxy:
        shape = proxy_shape(luma.shape)
        inside = np.ones(shape, bool) if outside is None else shrink(outside.view(np.uint8) * np.uint8(255), shape) == 0
        return cls(shrink(luma, shape), inside)

    @cached_property
    def reduced(self) -> Reduced:
        return Reduced(self.luma)

    @cached_property
    def thumbnail(self) -> np.ndarray:
        """At half the size again."""
        return shrink(self.luma, (max(self.luma.shape[0] // 2, 1), max(self.luma.shape[1] // 2, 1)))

    @cached_property
    def detail(self) -> np.ndarray:
        return detail_of(self.luma.astype(np.float32)) * self.inside


def proxy_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    scale = max((shape[0] * shape[1] / _PIXELS) ** 0.5, 1)
    return max(round(shape[0] / scale), 1), max(round(shape[1] / scale), 1)


def shrink(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Halving is several times as fast as any other area filter, so it does most of the work."""
    while plane.shape[0] >= 2 * shape[0] and plane.shape[1] >= 2 * shape[1]:
        rows, columns = plane.shape[0] // 2, plane.shape[1] // 2
        plane = cv2.resize(plane[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)
    return cv2.resize(plane, shape[::-1])


def proxy_levels(picture: Picture, proxy: Proxy) -> np.ndarray:
    """(rows, columns, 3) float32: the proxy's luma, and the picture's two colour differences."""
    picture, shape = picture.graded(), proxy.luma.shape
    levels = np.full((*shape, 3), _NEUTRAL, np.float32)
    levels[..., 0] = proxy.luma
    if picture.format.family != "grey":
        planes = picture.planes[1:] if picture.format.family == "yuv" else picture.planes
        colours = cv2.merge([picture.format.to_levels(shrink(plane, shape)) for plane in planes])
        levels[..., 1:] = colours if len(planes) == 2 else cv2.transform(colours, _TO_COLOUR_DIFFERENCES)
    return levels


def detail_of(luma: np.ndarray) -> np.ndarray:
    return blur(luma, _DETAIL[0]) - blur(luma, _DETAIL[1])


def mismatch(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By how much a pixel of either lies outside the range of the other's 3x3, which forgives a pixel's shift."""

    def beyond(own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        return cv2.max(cv2.subtract(own, cv2.dilate(theirs, None)), cv2.subtract(cv2.erode(theirs, None), own))  # type: ignore[call-overload]

    return np.maximum(cv2.max(beyond(one, other), beyond(other, one)), 0)
