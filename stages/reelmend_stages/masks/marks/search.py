"""Search one exposure for marks, within its picture area and at the size that the network knows."""

from __future__ import annotations

import numpy as np

from reelmend import Flow, Mask, Motion, Picture, Window
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.dust import Points, find_dust
from reelmend_stages.masks.marks.enlarge import enlarge
from reelmend_stages.masks.marks.exposure import Exposure, inside, working_scale
from reelmend_stages.masks.marks.features import Reference, four_references, make_features
from reelmend_stages.masks.marks.network import Answer
from reelmend_stages.masks.marks.read import read_candidates
from reelmend_stages.masks.marks.second_look.odds import look_again
from reelmend_stages.masks.marks.second_look.views import Views, make_views, summed
from reelmend_stages.masks.marks.vivid import doubt_vivid

_KEPT = 1  # frames; the search runs two ahead, so only after repeats is anything made of a picture twice
_SETTLED = 0.5  # log odds; a mark as sure as this needs no search at full size


def search(window: Window, frame: int, stated_scale: int | None = None) -> Candidates:
    """The candidates on a frame, with the networks' own odds."""
    pictures, motion = window.series("picture", Picture), window.series("motion", Motion)[frame]
    shape, sides, outside = pictures[frame].shape, (motion.before, motion.after), _outside(window, frame)
    # A gate stays put while the scene moves, so along the flow it would look like a mark.
    area = Box.whole(shape) if outside is None else Box.around(~outside)
    scale = stated_scale or working_scale(shape, area)
    area = _on_grid(area, 2 * scale)
    if len(motion.before) + len(motion.after) < 2 or area.is_empty:
        return Candidates.none()

    def exposure(number: int) -> Exposure:
        return window.memo(
            ("exposure", area, scale), number + _KEPT, lambda: Exposure.of(pictures[number], scale, area)
        )

    def sums(number: int) -> np.ndarray:
        return window.memo(("sums", area, scale), number, lambda: summed(exposure(number)))

    def points(number: int) -> Points:
        return window.memo("points", number + _KEPT, lambda: Points.of(pictures[number].luma))

    own = exposure(frame)
    before, after = ([Reference(exposure(near.frame), _cropped(near.flow, area)) for near in side] for side in sides)

    def view(marks: Candidates) -> Views:
        others = four_references(motion.before, motion.after)
        return make_views(marks, own, before, after, [sums(frame), *(sums(near.frame) for near in others)], 1 / scale)

    found = read_candidates(
        Answer(make_features(own, before, after, 1 / scale)),
        inside(own.luma)[: own.shape[0], : own.shape[1]],
        None if outside is None else outside[area.slices][::scale, ::scale],
    )
    found = doubt_vivid(look_again(found, view), own).moved((area.top // scale, area.left // scale))
    if scale > 1:
        found = enlarge(found, scale, pictures[frame].luma)
        settled = np.zeros(shape, bool) if outside is None else outside.copy()
        is_sure = found.for_pixels(found.traits["odds"] > _SETTLED)
        settled.put((found.ys * shape[1] + found.xs)[is_sure], True)
        earlier, later = ([(points(near.frame), near.flow) for near in side] for side in sides)
        found += find_dust(points(frame), earlier, later, settled)
    return found


def _outside(window: Window, frame: int) -> np.ndarray | None:
    if not window.has("outside") or (outside := window.series("outside", Mask)[frame]).is_empty:
        return None
    return outside.pixels


def _on_grid(box: Box, step: int) -> Box:
    return box._replace(top=box.top + -box.top % step, left=box.left + -box.left % step)


def _cropped(flow: Flow, area: Box) -> Flow:
    """To the nearest cells of its grids, over which flow is smooth."""

    def part(grid: np.ndarray) -> np.ndarray:
        return grid[area.scaled(flow.shape, grid.shape).slices]

    return Flow(part(flow.vectors), area.shape, None if flow.unsmoothed is None else part(flow.unsmoothed))
