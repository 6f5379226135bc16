"""The `calm_grain` stage."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from reelmend import Motion, Picture, Reach, Stage, StageParams, Window
from reelmend_stages.finish.calm.align import TILE_COLUMNS, TILE_ROWS, align, tile_grid
from reelmend_stages.finish.calm.blend import calm
from reelmend_stages.finish.framing import Framing, cut_out, flow_over, pasted, plane_slices
from reelmend_stages.finish.samples import Units, is_flat, with_working_planes, working_planes
from reelmend_stages.imaging.boxes import Box


class CalmGrain(Stage):
    """Soften grain and the finest scratches, by averaging along the motion. This changes whole frames.

    Only what differs by no more than the grain is averaged, so things that move leave no ghosts.
    """

    class Params(StageParams):
        strength: float = Field(
            1.0, ge=0, le=3, description="0 leaves the grain. Above 1, coarser grain goes, and some faint detail too."
        )

    inputs = {"picture": Picture, "motion": Motion, "framing": Framing | None}
    outputs = {"picture": Picture}

    @property
    def reach(self) -> Reach:
        return Reach(Motion.REACH, Motion.REACH)

    def needs(self, port: str, frames: range) -> range:
        return super().needs(port, frames) if port == "picture" else frames

    def process(self, window: Window) -> Picture:
        picture, motion = window.picture, window.series("motion", Motion)[window.frame]
        neighbours = motion.before[:1] + motion.after[:1]
        if not neighbours or not self.params.strength:
            return picture
        box = Framing.of(window, picture.shape).aperture_in(picture)
        inside = cut_out(picture, box)
        others = [working_planes(window.series("picture", Picture)[each.frame]) for each in neighbours]
        planes = working_planes(inside)
        for index, (rows, columns) in enumerate(plane_slices(picture, box)):
            if is_flat(planes[index]):
                continue
            shape, (down, across) = planes[index].shape, picture.format.subsampling if index else (1, 1)
            grid = tile_grid(shape)
            tiles = Box(0, 0, grid[0] * TILE_ROWS * down, grid[1] * TILE_COLUMNS * across).moved(box.top, box.left)
            aligned = [
                align(
                    other[index],
                    flow_over(each.flow, tiles, grid) / np.array([across, down]),
                    rows.start,
                    columns.start,
                    shape,
                )
                for each, other in zip(neighbours, others, strict=True)
            ]
            planes[index] = calm(planes[index], aligned, self.params.strength, Units.of(picture.format))
        return pasted(with_working_planes(inside, planes), box, picture)
