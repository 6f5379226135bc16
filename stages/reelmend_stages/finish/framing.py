"""Where the picture lies in a scan, as `find_framing` hands it to the other finishing stages."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from reelmend import Flow, Picture, Setup, Window
from reelmend_stages.imaging.boxes import Box


@dataclass(frozen=True)
class Framing:
    """The boxes are the same for the whole film, and are those of a frame that has not slipped."""

    aperture: Box
    """The picture, clear of the gate's soft edge."""
    crop: Box
    """What is left of it when rounded corners and a margin for weave are taken off."""
    radius: int = 0
    """Of the aperture's corners, in pixels."""
    slip: tuple[float, float] = (0.0, 0.0)
    """How far across and down this frame of film lies from its usual place in the scan, in pixels."""

    @classmethod
    def of(cls, window: Window, shape: tuple[int, int], frame: int | None = None) -> Framing:
        """The window's `framing` input, or the whole of a picture of this shape if it has none."""
        if not window.has("framing"):
            return cls(Box.whole(shape), Box.whole(shape))
        return window.series("framing", cls)[window.frame if frame is None else frame]

    @classmethod
    def sampled(cls, setup: Setup, shape: tuple[int, int]) -> Framing:
        """Like `of`, for a stage that needs the boxes while it is prepared."""
        if "framing" not in setup.inputs:
            return cls(Box.whole(shape), Box.whole(shape))
        with setup.sample("framing") as framings:
            return framings[0]

    def aperture_in(self, picture: Picture) -> Box:
        """The aperture where it has slipped to, in whole chroma samples."""
        across, down = self.slip
        box = self.aperture.moved(round(down), round(across)).grown(0, picture.shape)
        return box.aligned(picture.format.subsampling, picture.shape)


def plane_slices(picture: Picture, box: Box) -> list[tuple[slice, slice]]:
    """Where a box lies in each plane."""
    rows, columns = picture.format.subsampling
    chroma = np.s_[box.top // rows : -(-box.bottom // rows), box.left // columns : -(-box.right // columns)]
    return [box.slices, *[chroma] * (len(picture.planes) - 1)]


def cut_out(picture: Picture, box: Box) -> Picture:
    """A box of the picture, which starts on a whole chroma sample. Its labels are dropped, as they no longer fit."""
    if box.shape == picture.shape:
        return picture
    planes = (plane[part].copy() for plane, part in zip(picture.planes, plane_slices(picture, box), strict=True))
    alpha = None if picture.alpha is None else picture.alpha[box.slices].copy()
    return Picture(tuple(planes), picture.format, alpha)


def pasted(part: Picture, box: Box, picture: Picture) -> Picture:
    """The picture with the planes of a changed `cut_out` put back."""
    if box.shape == picture.shape:
        return replace(picture, planes=part.planes)
    planes = tuple(plane.copy() for plane in picture.planes)
    for plane, place, new in zip(planes, plane_slices(picture, box), part.planes, strict=True):
        plane[place] = new
    return replace(picture, planes=planes)


def flow_over(flow: Flow, box: Box, grid: tuple[int, ...]) -> np.ndarray:
    """The flow's vectors at the middles of a grid of so many rows and columns that is laid over the box."""
    to_vectors = np.divide(flow.vectors.shape[:2], flow.shape)
    down, across = np.divide(box.shape, grid[:2]) * to_vectors
    top, left = np.multiply((box.top, box.left), to_vectors)
    matrix = np.array([[across, 0, left + across / 2 - 0.5], [0, down, top + down / 2 - 0.5]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(flow.vectors, matrix, (grid[1], grid[0]), flags=flags, borderMode=cv2.BORDER_REPLICATE)
