"""What tells a region of damage from a thing, a light or a title that came and went."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.morphology import dilate, grow
from reelmend_stages.imaging.sampling import blur
from reelmend_stages.masks.heavy.proxy import Proxy, detail_of
from reelmend_stages.masks.heavy.regions import Comparison

_TRAVEL = 0.4  # of the frame; nothing that can be recognised moves further between two exposures
_LEAST_OVERLAP = 0.4  # of a region that must stay in the frame to be recognised there
_GRAIN = 0.5  # levels squared of detail
_FURTHEST = 20  # pixels round a region that count as its surroundings
_AT_EDGE = 3  # pixels
_SHARP = 0.13  # of a region's contrast in one pixel; a glow, a shadow and a blur fall off more slowly


class Match(NamedTuple):
    """The most that a neighbouring exposure shows of a region's detail."""

    share: float
    shift: complex
    """Where it lies there, as x + iy in pixels."""


class Traits(NamedTuple):
    area: float
    """The share of the picture."""
    contrast: float
    """The root mean square difference from the expected picture, in levels."""
    brighter: float
    """The share of that difference which is brighter."""
    action: float
    """How much the burst's ends differ in and round it, beside how much it differs from them."""
    confirmed: float
    """The share of it that both ends have in view."""
    new_shades: float
    """1 when it brings shades that its surroundings lacked, and 0 when theirs have only changed places."""
    see_through: float
    """The correlation of its detail with the expected picture's."""
    sharp: float
    """The share of its outline that is sharp."""
    across: float
    """The share of its slopes that run across: 0 when it is smeared sideways, and 1 when smeared up and down."""
    gain: float
    """The strength of the picture's detail in it, beside the expected picture's."""
    texture: float
    """The root mean square of its own detail, in levels."""
    centre: complex
    """As x + iy, in shares of the frame's width and height."""
    sides: frozenset[str]
    """The edges of the picture that it reaches."""


def measure_traits(whole: Comparison, pixels: np.ndarray) -> Traits:
    near = Box.around(pixels).grown(_FURTHEST + 2, pixels.shape).slices
    frame, region = Comparison(*(layer[near] for layer in whole)), pixels[near]
    area = int(np.count_nonzero(region))
    luma = frame.luma.astype(np.float32)
    step = luma - frame.expected
    energy = np.square(step[region]).sum() + 1
    around = dilate(region, min(int(area**0.5 / 2), _FURTHEST) + 2) & frame.inside
    exchanged = np.abs(np.sort(luma[around]) - np.sort(frame.expected[around])).sum()
    core = grow(region, -3)
    own, other = (detail_of(layer)[core if core.any() else region] for layer in (luma, frame.expected))
    grain = _GRAIN * len(own)
    rows, columns = np.nonzero(region)
    return Traits(
        area=area / np.count_nonzero(whole.inside),
        contrast=float(np.sqrt(np.square(frame.error[region]).mean())),
        brighter=float(np.square(step[region].clip(min=0)).sum() / energy),
        action=float(np.square(frame.action[around]).sum() / np.square(frame.error[region]).sum()),
        confirmed=float(frame.confirmed[region].mean()),
        new_shades=float(min(exchanged / (np.abs(step[region]).sum() + 1), 1)),
        see_through=float(own @ other / np.sqrt((own @ own + grain) * (other @ other + grain))),
        sharp=_sharp_share(step, region, frame.inside),
        across=_across_share(step, dilate(region, 2)),
        gain=float((own @ other + grain) / (other @ other + grain)),
        texture=float(np.sqrt(own @ own / len(own))),
        centre=complex(
            (near[1].start + columns.mean()) / pixels.shape[1], (near[0].start + rows.mean()) / pixels.shape[0]
        ),
        sides=_sides_reached(pixels, whole.inside),
    )


def best_match(frame: Comparison, own: Proxy, region: np.ndarray, other: Proxy) -> Match:
    """Seek a region, with its outline, anywhere near in another frame."""
    weights = (dilate(region, 1) & own.inside).astype(np.float32)
    box = Box.around(weights > 0)
    down, across = (int(_TRAVEL * side) for side in region.shape)
    # The picture that shows through a stain is no match: only what the expected picture lacks is sought.
    novel = np.square(own.detail - detail_of(frame.expected))[box.slices] * weights[box.slices]
    weights, template = weights[box.slices], (own.detail * weights)[box.slices]

    def correlate(layer: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        padded = cv2.copyMakeBorder(layer, down, down, across, across, cv2.BORDER_CONSTANT)
        area = padded[box.top : box.bottom + 2 * down, box.left : box.right + 2 * across]
        return cv2.matchTemplate(area, kernel, cv2.TM_CCORR)

    energy = correlate(other.inside.astype(np.float32), template * template)
    error = energy + correlate(other.detail * other.detail, weights) - 2 * correlate(other.detail, template)
    whole, grain = float(np.square(template).sum()) + 1e-3, _GRAIN * float(weights.sum())
    shares = 1 - (error + grain) / (energy * min(float(novel.sum()) / whole, 1) + grain)
    shares[energy < _LEAST_OVERLAP * whole] = 0
    _, share, _, (x, y) = cv2.minMaxLoc(shares)
    return Match(max(share, 0), complex(x - across, y - down))


def _sides_reached(region: np.ndarray, inside: np.ndarray) -> frozenset[str]:
    edges = zip(Box._fields, Box.around(region), Box.around(inside), strict=True)
    return frozenset(side for side, own, pictures in edges if abs(own - pictures) <= _AT_EDGE)


def _across_share(step: np.ndarray, region: np.ndarray) -> float:
    across, down = (float(np.square(cv2.Sobel(step, -1, x, 1 - x)[region]).sum()) + 1 for x in (1, 0))
    return across / (across + down)


def _sharp_share(step: np.ndarray, region: np.ndarray, inside: np.ndarray) -> float:
    """Judged where the difference passes half its usual strength."""
    size = np.abs(blur(step, 0.8))
    strength = float(np.percentile(size[region], 80))
    body = (size > strength / 2) & region
    outline = body & dilate(~body & ~dilate(~inside, 2), 1)
    if not outline.any():
        return 0.0
    slope = cv2.magnitude(*(cv2.Sobel(size, -1, x, 1 - x, scale=1 / 8) for x in (1, 0)))
    return float((cv2.dilate(slope, None)[outline] > _SHARP * strength).mean())  # type: ignore[call-overload]
