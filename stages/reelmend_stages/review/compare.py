"""The `compare` stage."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import cv2
import numpy as np
from pydantic import Field

from reelmend import Clip, InputError, Mask, Picture, PixelFormat, Setup, Stage, StageParams, Window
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
    The result is upright 8-bit RGB, for viewing only. A cropped `picture` is shown in the middle of its panel.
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
    _shape: tuple[int, int]

    def aligned_ports(self) -> list[str]:
        return ["original", "mask"]

    def prepare(self, setup: Setup) -> Clip:
        self._looks = {port: origin_of(setup.inputs[port][0]).colour_tags for port in ("picture", "original")}
        clip = setup.inputs["original"][0]
        restored = setup.inputs["picture"][0]
        if restored.frames != clip.frames or np.greater(restored.shape, clip.shape).any():
            sizes = [f"{each.frames} frames of {each.width}x{each.height}" for each in (restored, clip)]
            raise InputError(
                f"'{setup.name}' needs a `picture` of the same length as its `original`, and no larger, but they "
                f"have {sizes[0]} and {sizes[1]}."
            )
        self._turn, origin = Turn.of(clip), origin_of(clip)
        self._shape = clip.shape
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
            return _centred(to_screen(window.picture, self._looks["picture"]), self._shape)
        before = to_screen(window.series("original", Picture)[window.frame], self._looks["original"])
        if name == "Before":
            return before
        changed = window.mask.pixels if window.has("mask") else (self._panel("After", window) != before).any(axis=2)
        return mark_repairs(before, changed)


def _centred(screen: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    rows, columns = shape[0] - screen.shape[0], shape[1] - screen.shape[1]
    return np.pad(screen, ((rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2), (0, 0)))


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
