"""Give repaired pixels the grain that their fill lacks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

from reelmend import Mask, Picture, Stage, StageParams, Window
from reelmend_stages.fill.rehearsal import rehearse
from reelmend_stages.finish.grain import CLIPPED, SHEET, SIDE, checker, colour_mix, grain_sheets, measure_grain
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.levels import Canvas, read_levels
from reelmend_stages.kernels.arrays import frozen
from reelmend_stages.kernels.compiled import inline, kernel, while_waiting

_BLOCK = 64  # pixels; a large hole is judged in parts, because its fill differs from place to place
_RIM = 3  # samples round a block in which the surrounding grain is measured
_FEWEST_ON_RIM = 24  # checkers; with fewer, the whole picture's grain stands for the rim's
_EDGE_ENERGY = 9.0  # of the grain's; a checker with more lies on an edge, and counts only this much
_DOUBT = 1.5  # over the root of the samples in a hole: about the standard error of what it lacks


class Regrain(Stage):
    """Give repaired pixels the grain of the picture around them."""

    class Params(StageParams):
        strength: float = Field(1.0, ge=0, le=2, description="1 matches the surrounding grain; 0 adds none.")

    inputs = {"picture": Picture, "mask": Mask, "outside": Mask | None}
    outputs = {"picture": Picture}
    by_field = True

    def process(self, window: Window) -> Picture:
        if window.mask.is_empty or not self.params.strength:
            return window.picture
        outside = window.series("outside", Mask)[window.frame].pixels if window.has("outside") else None
        return add_grain(
            window.picture, window.mask.pixels, strength=self.params.strength, rng=window.rng, outside=outside
        )


while_waiting(lambda: rehearse(Regrain(Regrain.Params()), hole=8))


def add_grain(
    picture: Picture,
    mask: np.ndarray,
    *,
    strength: float = 1.0,
    rng: np.random.Generator,
    outside: np.ndarray | None = None,
) -> Picture:
    """The picture, with the grain that its masked pixels lack beside the others. Grain is not measured `outside`."""
    if picture.format.is_float:
        return _add_graded_grain(picture, mask, strength, rng, outside)
    mask, shift = frozen(mask), picture.format.depth - 8
    blocks = np.array([block for box in hole_boxes(mask) for block in _blocks(box)], np.int64).reshape(-1, 4)
    unmeasured = mask if outside is None else frozen(mask | outside)
    lit = picture.format.from_levels(CLIPPED)
    planes = [frozen(plane) for plane in picture.planes]
    for layer, cell in _layers(picture):
        grains = {
            index: grain for index in layer if (grain := measure_grain(planes[index], unmeasured, cell, shift, lit))
        }
        if not grains:
            continue
        boxes = -(-blocks // (cell * 2))  # the samples whose first pixel is in the block
        corners = rng.integers(SHEET, size=(len(boxes), 2))
        for (index, grain), mix in zip(grains.items(), colour_mix(list(grains.values())), strict=True):
            plane, amounts = planes[index], np.zeros(len(boxes))
            _measure_lack(plane, mask, *cell, shift, boxes, 1 / np.maximum(grain.energy, 1e-3), amounts)
            if amounts.any():
                planes[index] = plane.copy()
                sheets, deviation = grain_sheets(grain.correlation), strength * grain.deviation
                _sprinkle(plane, mask, *cell, shift, boxes, amounts, corners, sheets, mix, deviation, planes[index])
    return replace(picture, planes=tuple(planes))


def _add_graded_grain(
    picture: Picture, mask: np.ndarray, strength: float, rng: np.random.Generator, outside: np.ndarray | None
) -> Picture:
    graded, canvas = picture.graded(), Canvas(picture)
    grainy = add_grain(graded, mask, strength=strength, rng=rng, outside=outside)
    for box in hole_boxes(mask):
        levels = read_levels(grainy, box)
        canvas.paint(box, levels, (levels != read_levels(graded, box)).any(axis=2))
    return canvas.finish()


def _layers(picture: Picture) -> list[tuple[range, tuple[int, int]]]:
    """The planes that are of one size, and so can share grain, with the pixels to each of their samples."""
    if picture.format.subsampling == (1, 1):
        return [(range(len(picture.planes)), (1, 1))]
    return [(range(1), (1, 1)), (range(1, 3), picture.format.subsampling)]


def _blocks(box: Box) -> list[tuple[int, int, int, int]]:
    return [
        (top, left, min(top + _BLOCK, box.bottom), min(left + _BLOCK, box.right))
        for top in range(box.top, box.bottom, _BLOCK)
        for left in range(box.left, box.right, _BLOCK)
    ]


@inline
def _level(sample: int, shift: int) -> int:
    return min(int(np.int32(sample)) >> shift, 255)


@kernel
def _measure_lack(
    plane: np.ndarray,
    mask: np.ndarray,
    rows: int,
    columns: int,
    shift: int,
    boxes: np.ndarray,
    per_energy: np.ndarray,
    amounts: np.ndarray,
) -> None:
    """For each box, the share of the grain's deviation to add.

    A checker with k of its corners in the hole is short of energy by k quarters of what the fill lacks, so even a
    hair's fill can be measured.
    """
    for n in range(len(boxes)):
        rim_energy = hole_energy = 0.0
        on_rim = on_hole = corners = 0
        left, right = max(boxes[n, 1] - SIDE - _RIM, 0), min(boxes[n, 3] + _RIM, plane.shape[1] - SIDE)
        for y in range(max(boxes[n, 0] - SIDE - _RIM, 0), min(boxes[n, 2] + _RIM, plane.shape[0] - SIDE)):
            upper, lower = mask[y * rows], mask[(y + SIDE) * rows]
            for x in range(left, right):
                near, far = x * columns, (x + SIDE) * columns
                inside = int(upper[near]) + int(upper[far]) + int(lower[near]) + int(lower[far])
                level = _level(plane[y + 1, x + 1], shift)
                energy = min(checker(plane, y, x, SIDE) ** 2 * per_energy[level], _EDGE_ENERGY)
                if inside == 0:
                    rim_energy, on_rim = rim_energy + energy, on_rim + 1
                elif inside > 1:
                    hole_energy, on_hole, corners = hole_energy + energy, on_hole + 1, corners + inside
        if corners:
            wanted = min(rim_energy / on_rim, 1.0) if on_rim >= _FEWEST_ON_RIM else 1.0
            lack = min((on_hole * wanted - hole_energy) * 4 / corners, wanted)
            # The less grain a fill has, the surer its measure.
            lack -= _DOUBT * (wanted - lack) / np.sqrt(corners / 4)
            amounts[n] = np.sqrt(max(lack, 0.0))


@kernel
def _sprinkle(
    plane: np.ndarray,
    mask: np.ndarray,
    rows: int,
    columns: int,
    shift: int,
    boxes: np.ndarray,
    amounts: np.ndarray,
    corners: np.ndarray,
    sheets: np.ndarray,
    mix: np.ndarray,
    deviation: np.ndarray,
    grainy: np.ndarray,
) -> None:
    """Write `plane` plus grain into `grainy`. Each box takes its grain from its own corner of the sheets."""
    peak = (256 << shift) - 1
    for n in range(len(boxes)):
        if amounts[n] == 0:
            continue
        for y in range(boxes[n, 0], boxes[n, 2]):
            for x in range(boxes[n, 1], boxes[n, 3]):
                if mask[y * rows, x * columns]:
                    noise = 0.0
                    for sheet in range(len(mix)):
                        noise += mix[sheet] * sheets[(y + corners[n, 0]) % SHEET, (x + corners[n, 1]) % SHEET, sheet]
                    value = plane[y, x] + amounts[n] * deviation[_level(plane[y, x], shift)] * noise
                    grainy[y, x] = min(max(int(value + 0.5), 0), peak)
