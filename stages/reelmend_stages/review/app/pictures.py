"""Whole frames as files that a browser shows. They are as stored: the page turns them."""

from __future__ import annotations

import io

import cv2
import numpy as np
from PIL import Image

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.resizing import halve
from reelmend_stages.review.app.views import View
from reelmend_stages.review.display import to_screen
from reelmend_stages.review.ledger.repairs import FAINT, inventing

SIDES = ("before", "after", "faint", "repairs", "suspects")
_QUALITY = 92


def picture_of(view: View, side: str, width: int | None) -> tuple[bytes, str]:
    """The file and its media type. With a `width`, for playing, it is a JPEG that need not be much wider than that."""
    if side == "suspects":
        return _stencil(_suspected(view)), "image/png"
    if side in ("faint", "repairs"):
        return _stencil(_repaired(view, faint=side == "faint")), "image/png"
    picture, look = view.before() if side == "before" else view.after()
    screen = to_screen(picture, look, Box.whole(view.shape))  # a lossy codec may have padded it
    while width and screen.shape[1] >= 2 * width:
        screen = halve(screen)
    screen = cv2.cvtColor(screen, cv2.COLOR_RGB2BGR)
    if width:
        return cv2.imencode(".jpg", screen, [cv2.IMWRITE_JPEG_QUALITY, _QUALITY])[1].tobytes(), "image/jpeg"
    return cv2.imencode(".bmp", screen)[1].tobytes(), "image/bmp"  # exact, and quicker on loopback than any packing


def _repaired(view: View, *, faint: bool) -> np.ndarray:
    """The pixels of the faint corrections, whose outlines would hide the picture, or of all the other repairs."""
    repairs = view.repairs
    is_faint = (repairs.rows["change"] < FAINT) & ~inventing(repairs.methods)[repairs.rows["method"]]
    return repairs.pixels(is_faint[repairs.owners] == faint)


def _suspected(view: View) -> np.ndarray:
    pixels = np.zeros(view.shape, bool)
    for label in view.suspects.labels():
        rows, columns = label.pixels.shape
        pixels[label.top : label.top + rows, label.left : label.left + columns] |= label.pixels
    return pixels


def _stencil(pixels: np.ndarray) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "png", transparency=0, compress_level=1)
    return file.getvalue()
