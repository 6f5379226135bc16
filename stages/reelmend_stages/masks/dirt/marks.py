"""From each pixel's odds of being dirt to whole marks, each with a verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.dirt.evidence import Evidence
from reelmend_stages.masks.dirt.seeds import firm_share
from reelmend_stages.masks.dirt.traits import (
    CONTRAST,
    DISAGREEMENT,
    FLIGHT,
    MISMATCH,
    OWN_COLOUR,
    SATURATION,
    SIZE,
    STEADINESS,
    TRAITS,
    TWIN_ERROR,
    measure_traits,
)
from reelmend_stages.masks.dirt.weights import load_weights

_EDGE_ODDS = -1.0  # log odds; a mark takes in its doubtful edge, where a needless repair costs little
_ENCLOSED_ODDS = -4.0  # the same for what it encloses: the middle of a blotch is doubtful, that of a looped hair is not
_ALIKE = 0.3  # of the usual difference in a mark; what it encloses and differs by more is part of it
_CAUTION = 1.0  # log odds taken off for each unit of size times mismatch, both of them logarithms
_CLEAN_FILM = 3.0  # the same for size alone, on a frame with no other sure dirt: the networks learnt on dirty film
_AGREED = 0.4  # the share of that which is waived where the two neighbours agree with each other
_PLAIN = 3.0  # log odds added in a plain case, where the networks may doubt only because the shape is new to them
_SURE_ODDS = 1.0
_FAINT_COLOUR = 0.3  # less colour of its own than this hardly moves a verdict
_STEADY_TWINS = 2.0  # log odds for each unit of steadiness, when a twin leaves under a fifth of the contrast
_FIRM = 0.3  # a mark with less of a `firm_share` is mostly an edge that was aligned half a pixel off
_SLIPPED = 15.0  # log odds for each unit short of that
_CHANCE_FLIGHT = 1.9  # of 3 for a perfect path; dirt in three frames rarely lines up better than this
_IN_FLIGHT = 10.0  # log odds for each unit beyond it: losing a ball is far worse than keeping a speck


class Mark(NamedTuple):
    box: Box
    pixels: np.ndarray
    """Boolean, of the box's shape."""
    odds: float
    """The log odds that the mark is dirt."""
    contrast: float
    """Against the neighbouring frames: negative for dark dirt."""


def find_marks(odds: np.ndarray, evidence: Evidence, keeps_colour: Callable[[Box], bool]) -> list[Mark]:
    """Every connected mark that might be dirt. `keeps_colour` tells whether a place has its neighbours' colour."""
    shapes, traits = outline_marks(odds, evidence)
    for (box, _), row in zip(shapes, traits, strict=True):
        if row[OWN_COLOUR] > _FAINT_COLOUR and keeps_colour(box):  # the scene's, showing through: it proves nothing
            row[[SATURATION, OWN_COLOUR]] = 0
    firmness = np.array([firm_share(evidence.planes, *shape) for shape in shapes])
    verdicts = (_verdicts(traits) - _SLIPPED * np.maximum(_FIRM - firmness, 0)).tolist()
    return [Mark(*shape, *rest) for shape, *rest in zip(shapes, verdicts, traits[:, CONTRAST].tolist(), strict=True)]


def outline_marks(odds: np.ndarray, evidence: Evidence) -> tuple[list[tuple[Box, np.ndarray]], np.ndarray]:
    """Each mark's box and pixels, and its row of traits. The `odds` within marks are raised to those of an edge."""
    shapes = list(_shapes(odds, evidence.planes))
    for box, pixels in shapes:  # or a blotch's doubtful middle would count as badly explained surroundings
        np.maximum(odds[box.slices], _EDGE_ODDS, out=odds[box.slices], where=pixels)
    traits = [measure_traits(evidence, odds, *shape) for shape in shapes]
    return shapes, np.array(traits).reshape(-1, TRAITS)


def _shapes(odds: np.ndarray, planes: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
    outlines, _ = cv2.findContours((odds > _EDGE_ODDS).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    for outline in outlines:
        left, top, width, height = cv2.boundingRect(outline)
        box, inside = Box(top, left, top + height, left + width), np.zeros((height, width), np.uint8)
        cv2.drawContours(inside, [outline], 0, (1,), cv2.FILLED, offset=(-left, -top))
        pixels = inside.view(bool) & (odds[box.slices] > _ENCLOSED_ODDS)
        if np.count_nonzero(pixels) < np.count_nonzero(inside):
            pixels |= inside.view(bool) & _stands_out_like(pixels, planes[:3, *box.slices])
        yield box, pixels


def _stands_out_like(pixels: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Where the frame differs from both references as the mark does. The network cannot see across a wide blotch."""
    spikes = planes[0].astype(np.int16) - planes[0].clip(planes[1:].min(axis=0), planes[1:].max(axis=0))
    usual = np.median(spikes[pixels])
    return spikes * np.sign(usual) > _ALIKE * abs(usual)


def _verdicts(traits: np.ndarray) -> np.ndarray:
    """Log odds from a one-layer network, lowered for large marks where the motion is unsure or the film is clean."""
    weights = load_weights("verdict")
    odds = np.tanh(traits @ weights["hidden"] + weights["hidden_bias"]) @ weights["out"] + weights["out_bias"]
    odds -= _CAUTION * (traits[:, SIZE] + 0.5).clip(0, 2.5) * traits[:, MISMATCH].clip(0, 1.5)
    odds -= _IN_FLIGHT * np.maximum(traits[:, FLIGHT] - _CHANCE_FLIGHT, 0)
    odds -= _STEADY_TWINS * traits[:, STEADINESS] * (-traits[:, TWIN_ERROR] - 0.7).clip(0, 1)
    odds += _PLAIN * _plainness(traits)
    sure = (1 + np.tanh(odds - _SURE_ODDS)) / 2
    doubt = (traits[:, SIZE] + 1).clip(0.3, 1.5) * (1 - _AGREED * (-traits[:, DISAGREEMENT]).clip(0, 1))
    return odds - _CLEAN_FILM * doubt / (1 + (sure.sum() - sure) ** 2)


def _plainness(traits: np.ndarray) -> np.ndarray:
    """From 0 to 1: the neighbours agree with each other, explain all round the mark, and hold nothing like it."""
    is_alone = (traits[:, TWIN_ERROR] > -0.4) & (traits[:, FLIGHT] < 1.5)
    return is_alone * (-traits[:, MISMATCH]).clip(0, 1) * (-traits[:, DISAGREEMENT]).clip(0, 1)
