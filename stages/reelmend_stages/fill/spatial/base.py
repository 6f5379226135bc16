"""What the stages that fill from a single frame share: cropping, subsampled chroma and alpha."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from reelmend import Mask, Picture, Stage, Window
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.crops import join_overlapping
from reelmend_stages.imaging.levels import Canvas, alpha_layer, read_levels, whole_cells, with_alpha
from reelmend_stages.imaging.smooth import smooth_fill

Fill = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
"""(levels, holes, seed) -> levels, as `SpatialFill.fill`."""

_LEAST_MARGIN = 64  # pixels; enough donors for a speck, and a few periods of most textures
_MARGIN_IN_HOLES = 2  # a wide hole needs donors that could cover it from any side


class SpatialFill(Stage):
    """Fill holes from the same frame. A subclass gives `Params` and `fill`."""

    inputs = {"picture": Picture, "mask": Mask}
    outputs = {"picture": Picture}
    by_field = True

    def fill(self, levels: np.ndarray, holes: np.ndarray, seed: int) -> np.ndarray:
        """Return (rows, columns, channels) float32 levels, 0 to 256, with the (rows, columns) `holes` filled.

        There are 1 to 4 channels, and at least one known pixel. Both arrays are contiguous and may be written to.
        """
        raise NotImplementedError

    def process(self, window: Window) -> Picture:
        if window.mask.pixels.all():
            window.tally["frames left unfilled, being all hole"] += 1
        filled = fill_picture(window.picture, window.mask.pixels, self.fill, window.frame)
        return window.picture.repaired(filled, window.mask, type(self).__name__.removesuffix("Fill").lower())


def fill_picture(picture: Picture, mask: np.ndarray, fill: Fill, seed: int = 0) -> Picture:
    """Fill the mask crop by crop, alpha included. A picture that is all hole has nothing to fill from, and stays."""
    if mask.all():
        return picture
    layers = [layer for layer in (picture, alpha_layer(picture)) if layer]
    canvases = [Canvas(layer) for layer in layers]
    for box in _crops(mask, picture.format.subsampling):
        holes = mask[box.slices]
        levels = [read_levels(layer, box) for layer in layers]
        _mend_rim_chroma(levels[0], holes, picture.format.subsampling)
        for canvas, filled in zip(canvases, _fill_layers(levels, holes, fill, seed), strict=True):
            canvas.paint(box, filled, holes)
    colour, *alpha = (canvas.finish() for canvas in canvases)
    return with_alpha(colour, alpha[0], mask) if alpha else colour


def _fill_layers(layers: list[np.ndarray], holes: np.ndarray, fill: Fill, seed: int) -> list[np.ndarray]:
    """Alpha is filled as one more channel, so that it follows the colour, unless it is the same all round."""
    colour, *alpha = layers
    if alpha and np.ptp(known := alpha[0][~holes]) == 0:
        return [fill(colour, holes.copy(), seed), np.full_like(alpha[0], known[0])]
    filled = fill(np.dstack(layers), holes.copy(), seed)
    return [filled[..., :-1], filled[..., -1:]] if alpha else [filled]


def _mend_rim_chroma(levels: np.ndarray, holes: np.ndarray, cell: tuple[int, int]) -> None:
    """Interpolate the chroma that known pixels share with masked ones, so that their luma stays usable."""
    if cell != (1, 1):
        chroma = levels[..., 1:].copy()
        smooth_fill(chroma, np.dstack([whole_cells(holes, cell)] * 2), thickness=1)
        levels[..., 1:] = chroma


def _crops(mask: np.ndarray, cell: tuple[int, int]) -> list[Box]:
    """Boxes round the holes and their surroundings. Those that meet are joined, so no hole is filled twice."""
    return join_overlapping(
        hole.grown(max(_LEAST_MARGIN, _MARGIN_IN_HOLES * min(hole.shape)), mask.shape).aligned(cell, mask.shape)
        for hole in hole_boxes(mask)
    )
