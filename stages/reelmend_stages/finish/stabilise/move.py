"""Shift and turn a picture of any format."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.finish.samples import is_flat
from reelmend_stages.finish.stabilise.shear import SLIGHT_TURN, shear
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import tamed
from reelmend_stages.masks.area.area import Area, outside_mask

UNSEEN = 0.03  # pixels; a smaller move is not worth resampling for


def move_picture(
    picture: Picture, across: float, down: float, turn: float, aperture: Box | None = None
) -> tuple[Picture, np.ndarray]:
    """The picture turned clockwise about its centre by `turn` radians and shifted, and the pixels left uncovered.

    What lies outside `aperture` stays as it is.
    """
    height, width = picture.shape
    box = (aperture or Box.whole(picture.shape)).aligned(picture.format.subsampling, picture.shape)
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2 - box.left, (height - 1) / 2 - box.top), -np.degrees(turn), 1)
    matrix = matrix + np.array([[0, 0, across], [0, 0, down]])

    def moved(plane: np.ndarray, cell: tuple[int, int] = (1, 1)) -> np.ndarray:
        if is_flat(plane):
            return plane
        rows, columns = cell
        to_pixels = np.array([[columns, 0, (columns - 1) / 2], [0, rows, (rows - 1) / 2], [0, 0, 1]])
        own = (np.linalg.inv(to_pixels) @ np.vstack([matrix, (0, 0, 1)]) @ to_pixels)[:2]
        plane = plane.copy()
        part = plane[box.top // rows : -(-box.bottom // rows), box.left // columns : -(-box.right // columns)]
        if picture.format.is_float:  # in linear light, a highlight would ring far into the shadows
            part[:] = tamed(picture.format.from_levels(_warped(picture.format.to_levels(part), own)), plane)
        else:
            np.minimum(_warped(part, own), picture.format.peak, out=part)
        return plane

    planes = moved(picture.planes[0]), *(moved(plane, picture.format.subsampling) for plane in picture.planes[1:])
    uncovered = np.zeros(picture.shape, bool)
    uncovered[box.slices] = _uncovered(box.shape, matrix)
    alpha = None if picture.alpha is None else moved(picture.alpha).clip(0, picture.format.peak)
    return replace(picture, planes=planes, alpha=alpha), uncovered


def with_still_corners(
    moved: Picture, still: Picture, aperture: Box, radius: int, across: float, down: float
) -> Picture:
    """Put a gate's rounded corners back, and cover the places that they were moved to."""
    corners = outside_mask(Area(radius=radius), aperture.shape).pixels
    shift = np.array([[1.0, 0, across], [0, 1, down]])
    shifted = cv2.warpAffine(corners.view(np.uint8), shift, aperture.shape[::-1], flags=cv2.INTER_NEAREST).view(bool)
    where = np.zeros(still.shape, bool)
    where[aperture.slices] = corners | shifted
    rows, columns = still.format.subsampling
    masks = [where, *[where[::rows, ::columns]] * (len(still.planes) - 1)]
    return replace(moved, planes=tuple(map(np.where, masks, still.planes, moved.planes)))


def _uncovered(shape: tuple[int, int], matrix: np.ndarray) -> np.ndarray:
    height, width = shape
    corners = np.array([(0, 0, 1), (width - 1, 0, 1), (width - 1, height - 1, 1), (0, height - 1, 1)]) @ matrix.T
    return cv2.fillConvexPoly(np.ones(shape, np.uint8), np.rint(corners).astype(np.int32), 0).view(bool)


def _warped(plane: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    # A shorter filter would soften each frame by its own amount, and the grain would pulse.
    if abs(matrix[0, 1] * matrix[1, 0]) < SLIGHT_TURN**2:
        return shear(plane, cv2.invertAffineTransform(matrix))
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
