"""Mask pictures and video frames of every kind, as grey or RGB levels from black to white."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from reelmend import InputError, Picture, PixelFormat
from reelmend_stages.masks.fit import Layout
from reelmend_stages.media.files import check_file, check_size
from reelmend_stages.media.orientation import EXIF_TURNS, UPRIGHT
from reelmend_stages.media.sequence.read_image import is_still, picture_of, read_exif, read_header, read_still

_PILLOW_SUFFIXES = {".webp", ".tga", ".gif", ".pbm", ".pgm", ".ppm"}
_PILLOW_FORMATS = ["WEBP", "GIF", "PPM", "PNG", "JPEG", "BMP", "TGA"]
_VIDEO_BLACK, _VIDEO_LUMA_SPAN, _VIDEO_CHROMA_SPAN = 16, 219, 224
_NO_COLOUR = 2  # levels of chroma either side of neutral that are only rounding
_BT601, _BT709 = (0.299, 0.114), (0.2126, 0.0722)  # the shares of red and blue in luma


@dataclass(frozen=True, eq=False)
class Painting:
    """One mask picture or frame, before it is decided what it marks."""

    path: Path
    planes: tuple[np.ndarray, ...]
    """Grey, or red, green and blue, from 0 to `peak`."""
    alpha: np.ndarray | None
    peak: int
    noisy: bool
    """Whether faint levels may be compression noise."""


def is_mask_picture(path: Path) -> bool:
    return is_still(path) or path.suffix.lower() in _PILLOW_SUFFIXES


def read_layout(path: Path) -> Layout:
    """The size and orientation of the painting in a file, without decoding it."""
    if path.suffix.lower() not in _PILLOW_SUFFIXES:
        header = read_header(path)
        return Layout((header.height, header.width), EXIF_TURNS.get(header.orientation, UPRIGHT))
    with _opened(path) as image:
        return Layout(image.size[::-1], EXIF_TURNS.get(read_exif(image)[0], UPRIGHT))


def read_painting(path: Path) -> Painting:
    if path.suffix.lower() not in _PILLOW_SUFFIXES:
        return painting_of(path, read_still(path, any_numbers=True), noisy=read_header(path).lossy)
    with _opened(path) as image:
        noisy = image.format == "JPEG" or _is_lossy_webp(path, image)
        return painting_of(path, picture_of(np.atleast_3d(_samples(image))), noisy=noisy)


def _as_integers(picture: Picture) -> Picture:
    """A float matte's 0 to 1 as 16 bits, in proportion."""

    def scaled(plane: np.ndarray) -> np.ndarray:
        return np.rint(np.nan_to_num(plane.astype(np.float32)).clip(0, 1) * 65535).astype(np.uint16)

    alpha = None if picture.alpha is None else scaled(picture.alpha)
    return Picture(tuple(map(scaled, picture.planes)), PixelFormat(picture.format.family, 16), alpha)


def painting_of(path: Path, picture: Picture, *, noisy: bool, video_range: bool = False, hd: bool = False) -> Painting:
    """A decoded picture as a painting. `hd` says that YUV is BT.709's rather than BT.601's."""
    if picture.format.is_float:
        picture = _as_integers(picture)
    planes, peak, level = picture.planes, picture.format.peak, 1 << (picture.format.depth - 8)
    if picture.format.family == "rgb":
        return Painting(path, planes, picture.alpha, peak, noisy)
    luma = planes[0]
    if video_range:
        shades = (np.arange(peak + 1) / level - _VIDEO_BLACK) / _VIDEO_LUMA_SPAN * peak
        luma = np.rint(shades).clip(0, peak).astype(luma.dtype).take(luma, mode="clip")
    chroma = [plane.astype(np.float32) - 128 * level for plane in planes[1:]]
    if all(np.abs(plane).max() <= _NO_COLOUR * level for plane in chroma):
        return Painting(path, (luma,), picture.alpha, peak, noisy)
    (rows, columns), (height, width) = picture.format.subsampling, picture.shape
    gain = 255 / _VIDEO_CHROMA_SPAN if video_range else 1
    u, v = ((plane * gain).repeat(rows, 0).repeat(columns, 1)[:height, :width] for plane in chroma)
    red_share, blue_share = _BT709 if hd else _BT601
    red, blue = 2 * (1 - red_share) * v, 2 * (1 - blue_share) * u
    green = -(red_share * red + blue_share * blue) / (1 - red_share - blue_share)
    colours = tuple(np.rint(luma + tint).clip(0, peak).astype(luma.dtype) for tint in (red, green, blue))
    return Painting(path, colours, picture.alpha, peak, noisy=True)  # YUV does not hold colours exactly


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    check_file(path)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_PILLOW_FORMATS) as image:
            check_size(path, image.width, image.height)
            if image.format != "MPO" and (pages := getattr(image, "n_frames", 1)) > 1:
                raise InputError(f"{path} holds {pages} pages or frames. Save each as a picture of its own.")
            yield image
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Check who may read it.") from None
    except (OSError, ValueError, TypeError, SyntaxError, EOFError, Image.DecompressionBombError):
        raise InputError(f"{path} is damaged, or a kind of picture that cannot be read. Save it as PNG.") from None


def _samples(image: Image.Image) -> np.ndarray:
    if image.mode == "F" or image.mode.startswith("I"):
        return np.asarray(image)
    colours = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(image.convert(colours + "A" if image.has_transparency_data else colours))


def _is_lossy_webp(path: Path, image: Image.Image) -> bool:
    return image.format == "WEBP" and b"VP8L" not in path.read_bytes()
