"""One picture area for a whole film, from a sample of its frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reelmend_stages.finish.crop.slip import Lined, Perforated
from reelmend_stages.masks.area.area import Area, from_each_side
from reelmend_stages.masks.area.bars import BLANK, DARK
from reelmend_stages.masks.area.film_edge import frame_lines
from reelmend_stages.masks.area.measure import at_working_size, measure_area

_OVERSCAN_SHARE = 0.3  # of the sample; leader and decay hide the perforations of the rest
_LINED_SHARE = 0.6  # of the sample must show two frame lines, where nothing else says that the scan is raw
_SHAPES = 1.15, 1.9  # width over height, of a frame of film
_SPOILED_SHARE = 0.2  # of the sample may have light in a border, as a flash or a stain has
_SURE_SHARE = 0.25  # of the sample must show a border; dark scenes cannot


class Sample(NamedTuple):
    """What is kept of a sampled frame."""

    area: Area
    is_overscan: bool
    has_frame_lines: bool
    small: np.ndarray
    scale: int

    @classmethod
    def of(cls, luma: np.ndarray) -> Sample:
        (area, is_overscan), (small, scale) = measure_area(luma), at_working_size(luma)
        strip = np.ascontiguousarray(small[:, area.left // scale : small.shape[1] - area.right // scale])
        if not is_overscan and min(strip.shape) >= 32:
            top, bottom = frame_lines(strip)
            if top and bottom and _SHAPES[0] < strip.shape[1] / (len(strip) - top - bottom) < _SHAPES[1]:
                lines = area._replace(top=top * scale, bottom=bottom * scale)
                return cls(lines, False, _shows_black_lines(strip, top, bottom), small.astype(np.uint8), scale)
        return cls(area, is_overscan, False, small.astype(np.uint8), scale)


def _shows_black_lines(strip: np.ndarray, top: int, bottom: int) -> bool:
    light, near = np.quantile(strip, 0.9, axis=1), len(strip) // 16
    return all(
        side[max(depth - near, 0) : depth].min() <= DARK for side, depth in ((light, top), (light[::-1], bottom))
    )


def raw_frames(samples: Sequence[Sample]) -> list[int]:
    """The places of the samples that show the film beyond its picture, if enough do for it to be a raw scan."""
    overscans = [place for place, sample in enumerate(samples) if sample.is_overscan]
    if len(overscans) >= _OVERSCAN_SHARE * len(samples):
        return overscans
    lined = [place for place, sample in enumerate(samples) if sample.has_frame_lines]
    return lined if len(lined) >= _LINED_SHARE * len(samples) else []


def most_usual(areas: Sequence[Area]) -> int:
    """The place of the area that is nearest to all the others."""
    borders = np.array([area.borders for area in areas])
    return int(np.abs(borders[:, None] - borders).sum(axis=(1, 2)).argmin())


def landmarks_of(luma: np.ndarray, area: Area) -> Perforated | Lined | None:
    """What a raw scan's frames can be registered on."""
    return Perforated.find(luma) or (Lined.find(luma, area) if area.top and area.bottom else None)


def registered_area(areas: Sequence[Area], slips: Sequence[tuple[float, float]]) -> Area:
    """The area of a raw scan's frames, once each is moved back by its slip."""
    moved = [
        np.where(area, np.add(area, (-across, -down, across, down, 0)), 0)
        for area, (across, down) in zip(areas, slips, strict=True)
    ]
    return Area(*np.quantile(moved, 0.7, axis=0, method="higher").clip(0).round().astype(int).tolist())


def common_area(samples: Sequence[Sample]) -> Area:
    """The blank borders that the whole film has. If some shots fill the frame, there are none."""
    areas = [sample.area for sample in samples if not sample.has_frame_lines] or [Area()]
    # A border that is lost against the shadows of each frame shows against the lightest of them all.
    lightest = np.sort([sample.small for sample in samples], axis=0)[len(samples) * 4 // 5]
    overall = [depth * samples[0].scale for depth in measure_area(lightest).area.borders]
    borders = []
    for side in range(4):
        seen = sorted(area[side] for area in areas if area[side])
        usual = seen[len(seen) * 7 // 10] if len(seen) >= _SURE_SHARE * len(areas) else overall[side]
        depths = [usual, *(depth for depth in seen[::-1] if depth < usual)]
        borders.append(next((depth for depth in depths if _is_blank(samples, side, depth)), 0))
    return Area(*borders)._replace(radius=int(np.median([area.radius for area in areas])) if any(borders) else 0)


def _is_blank(samples: Sequence[Sample], side: int, depth: int) -> bool:
    """Whether next to no frame has picture in this border. Its inner edge is spared, since a gate may weave."""
    spoiled = 0
    for sample in samples:
        border = from_each_side(sample.small)[side][:, : max(depth // sample.scale * 2 // 3, 1)]
        low, high = np.quantile(border, (0.1, 0.8))
        spoiled += low > DARK or high - low > 2 * BLANK
    return spoiled <= _SPOILED_SHARE * len(samples)
