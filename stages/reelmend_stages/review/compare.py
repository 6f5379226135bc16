"""The `compare` stage."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import cv2
import numpy as np
from pydantic import Field

from reelmend import Clip, Mask, Picture, PixelFormat, Setup, Stage, StageParams, Window
from reelmend_stages.media.colour.hdr import Hdr
from reelmend_stages.media.formats.header import ImageMetadata
from reelmend_stages.media.orientation import UPRIGHT, Turn
from reelmend_stages.media.origin import FULL_RANGE, ColourTags, origin_of
from reelmend_stages.review.display import to_screen

_PANELS = {"side_by_side": ("Before", "After"), "overlay": ("Repairs",), "both": ("Repairs", "After")}
_MARK = (255, 0, 200)  # magenta, which film seldom holds
_TINT = 0.3  # light enough to show the damage beneath
_ROWS_TO_A_LINE = 540  # of picture, for each pixel of an outline's or a letter's thickness
_RGB_MATRIX, _SRGB_TRANSFER = 0, 13  # H.273


class Compare(Stage):
    """Show a film beside its restoration, or with its repairs marked, for `encode` to write.

    `picture` is the restored film and `original` the film before. Without a `mask`, the pixels that differ are marked.
    The result is upright 8-bit RGB, for viewing only.
    """

    class Params(StageParams):
        view: Literal["side_by_side", "overlay", "both"] = Field(
            "side_by_side",
            description="side_by_side is before and after, overlay marks the repairs, both is overlay and after.",
        )
        labels: bool = Field(True, description="Name each panel, and give the frame's number.")

    inputs = {"picture": Picture, "original": Picture, "mask": Mask | None}
    outputs = {"picture": Picture}
    by_field = False
    _looks: dict[str, ColourTags]
    _turn: Turn

    def prepare(self, setup: Setup) -> Clip:
        self._looks = {port: origin_of(setup.inputs[port][0]).colour_tags for port in ("picture", "original")}
        clip = setup.inputs["original"][0]
        self._turn, origin = Turn.of(clip), origin_of(clip)
        height, width = clip.shape[::-1] if self._turn.transposed else clip.shape
        look = replace(origin.colour_tags, range=FULL_RANGE, matrix=_RGB_MATRIX, display_matrix=None, hdr=Hdr())
        look = replace(look, aperture=None)
        if clip.format.is_curved:
            look = replace(look, transfer=_SRGB_TRANSFER)
        if self._turn != UPRIGHT:  # the fields are no longer the even and odd rows that they were
            look = replace(look, field_order=0)
        if self._turn.transposed and look.aspect:
            look = replace(look, aspect=1 / look.aspect)
        return replace(
            clip,
            width=width * len(_PANELS[self.params.view]),
            height=height,
            format=PixelFormat("rgb"),
            origin=replace(origin, colour_tags=look, alpha=False, metadata=ImageMetadata(), jpeg=None),
            interlaced=clip.interlaced and self._turn == UPRIGHT,
        )

    def process(self, window: Window) -> Picture:
        panels: list[np.ndarray] = []
        for name in _PANELS[self.params.view]:
            panel = np.ascontiguousarray(self._turn.shown(self._panel(name, window)))
            if self.params.labels:
                _write_label(panel, name if panels else f"{name}, frame {window.frame}")
            panels.append(panel)
        return Picture(tuple(cv2.split(np.hstack(panels))), PixelFormat("rgb"))

    def _panel(self, name: str, window: Window) -> np.ndarray:
        if name == "After":
            return to_screen(window.picture, self._looks["picture"])
        before = to_screen(window.series("original", Picture)[window.frame], self._looks["original"])
        if name == "Before":
            return before
        changed = window.mask.pixels if window.has("mask") else (self._panel("After", window) != before).any(axis=2)
        return mark_repairs(before, changed)


def mark_repairs(screen: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(rows, columns, 3) bytes of RGB, with the mask's pixels tinted and a line drawn just outside them."""
    reach = _line_width(screen)
    outline = cv2.dilate(mask.astype(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)).view(bool) & ~mask
    marked = screen.copy()
    marked[mask] = np.rint(screen[mask] * (1 - _TINT) + np.multiply(_MARK, _TINT))
    marked[outline] = _MARK
    return marked


def _write_label(panel: np.ndarray, text: str) -> None:
    font, scale, thickness = cv2.FONT_HERSHEY_SIMPLEX, max(len(panel) / 900, 0.35), _line_width(panel)
    (width, height), _ = cv2.getTextSize(text, font, scale, thickness)
    margin = height // 2
    panel[: height + 2 * margin, : width + 2 * margin] //= 3
    cv2.putText(panel, text, (margin, margin + height), font, scale, (255, 255, 255), thickness, cv2.LINE_AA)


def _line_width(screen: np.ndarray) -> int:
    return max(round(len(screen) / _ROWS_TO_A_LINE), 1)
