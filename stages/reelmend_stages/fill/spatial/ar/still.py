"""The autoregressive fill of a picture held as one array."""

from __future__ import annotations

import numpy as np

from reelmend import InputError
from reelmend_stages.fill.spatial.ar.sampler import Sampling, fill_plane
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.morphology import signed_distance
from reelmend_stages.imaging.smooth import smooth_fill

_CONTEXT = 24  # pixels round the holes that can bear on their fill


def fill_still(image: np.ndarray, mask: np.ndarray, sampling: Sampling, rng: np.random.Generator) -> np.ndarray:
    """A copy of (rows, columns, channels) float32 levels, with the true pixels of `mask` filled."""
    if mask.all():
        raise InputError("the mask covers the whole picture, so there is nothing to fill from: mask only the damage")
    result = image.astype(np.float32)
    for box in _neighbourhoods(mask):
        holes = np.ascontiguousarray(mask[box.slices])
        result[box.slices][holes] = _fill_box(result[box.slices], holes, sampling, rng)[holes]
    return result


def colour_axes(colours: np.ndarray) -> np.ndarray:
    """Orthonormal columns along which (pixels, channels) colours vary independently, the widest first."""
    centred = colours - colours.mean(axis=0, dtype=np.float64)
    return np.linalg.eigh(centred.T @ centred)[1][:, ::-1].astype(np.float32)


def _neighbourhoods(mask: np.ndarray) -> list[Box]:
    """A box round each cluster of holes, or one round them all where that is less work."""
    boxes = [box.grown(_CONTEXT, mask.shape) for box in hole_boxes(mask)]
    whole = Box.around(mask).grown(_CONTEXT, mask.shape)
    cover = np.zeros(mask.shape, bool)
    for box in boxes:
        if (cover[box.slices] & mask[box.slices]).any():  # a hole cut by one box would be filled twice
            return [whole]
        cover[box.slices] = True
    return boxes


def _fill_box(image: np.ndarray, holes: np.ndarray, sampling: Sampling, rng: np.random.Generator) -> np.ndarray:
    axes, distance = colour_axes(image[~holes]), signed_distance(holes)
    levels = np.where(holes[..., None], np.float32(0), image) @ axes
    smooth_fill(levels, np.repeat(holes[..., None], len(axes), axis=2), -int(distance.min()))
    # The minor axes hold little detail, so a plainer model does as well on them.
    plainer = sampling._replace(order=min(sampling.order, 2), iterations=-(-sampling.iterations // 3), likeness=False)
    for plane in range(len(axes)):
        start = np.ascontiguousarray(levels[..., plane : plane + 1])
        levels[..., plane] = fill_plane(start, distance, plainer if plane else sampling, rng)
    return np.clip(levels @ axes.T, 0, max(255.0, image[~holes].max()))
