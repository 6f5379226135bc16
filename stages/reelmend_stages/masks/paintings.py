"""Mask pictures and video frames of every kind, as grey or RGB levels from black to white."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from reelmend import InputError, Picture
from reelmend_stages.masks.fit import EXIF_ORIENTATION, EXIF_TURNS, UPRIGHT, Layout
from reelmend_stages.media.files import check_file, check_size
from reelmend_stages.media.planes import unpack_from
from reelmend_stages.media.stills import decode_still, is_still, read_header

_PILLOW_SUFFIXES = {".tif", ".tiff", ".webp", ".tga", ".gif", ".pbm", ".pgm", ".ppm"}
_PILLOW_FORMATS = ["TIFF", "WEBP", "GIF", "PPM", "PNG", "JPEG", "BMP", "TGA"]
_BITS_A_SAMPLE, _PLANAR_CONFIGURATION, _SEPARATE_PLANES = 258, 284, 2  # TIFF's codes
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
        if header.decoder not in ("png", "mjpeg"):
            return Layout((header.height, header.width))
    with _opened(path) as image:
        exif = Image.Exif()  # not `getexif`, which decodes a whole PNG, nor a TIFF's, which its readers apply
        with suppress(SyntaxError, struct.error):  # viewers show a picture with broken EXIF as it is stored
            exif.load(image.info.get("exif", b""))
        return Layout(image.size[::-1], EXIF_TURNS.get(exif.get(EXIF_ORIENTATION, 1), UPRIGHT))


def read_painting(path: Path) -> Painting:
    if path.suffix.lower() not in _PILLOW_SUFFIXES:
        picture = unpack_from(path, decode_still(path))
        return painting_of(path, picture, noisy=read_header(path).decoder == "mjpeg")
    with _opened(path) as image:
        samples = np.atleast_3d(_samples(path, image))
        compression = str(image.info.get("compression"))
        noisy = "jpeg" in compression.lower() or image.format == "JPEG" or _is_lossy_webp(path, image)
    planes = [np.ascontiguousarray(samples[..., channel]) for channel in range(samples.shape[2])]
    alpha = planes.pop() if len(planes) in (2, 4) else None
    return Painting(path, tuple(planes), alpha, int(np.iinfo(samples.dtype).max), noisy)


def painting_of(path: Path, picture: Picture, *, noisy: bool, video_range: bool = False, hd: bool = False) -> Painting:
    """A decoded picture as a painting. `hd` says that YUV is BT.709's rather than BT.601's."""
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
        # Given a name, Pillow maps the file, and then scrambles a TIFF that is stored on its side.
        with (
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as file,
            Image.open(file, formats=_PILLOW_FORMATS) as image,
        ):
            check_size(path, image.width, image.height)
            if image.format != "MPO" and (pages := getattr(image, "n_frames", 1)) > 1:
                raise InputError(f"{path} holds {pages} pages or frames. Save each as a picture of its own.")
            yield image
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Check who may read it.") from None
    except (OSError, ValueError, TypeError, SyntaxError, EOFError, Image.DecompressionBombError, cv2.error):
        raise InputError(f"{path} is damaged, or a kind of picture that cannot be read. Save it as PNG.") from None


def _samples(path: Path, image: Image.Image) -> np.ndarray:
    """Rows, columns and channels of 8 or 16 bits."""
    if image.mode == "F":
        levels = np.nan_to_num(np.asarray(image))
        return np.rint(levels * (65535 if levels.max() < 2 else 1)).clip(0, 65535).astype(np.uint16)
    if image.mode.startswith("I"):
        return np.asarray(image).clip(0, 65535).astype(np.uint16)
    tags = getattr(image, "tag_v2", {})
    if image.mode.startswith("RGB") and 16 in tags.get(_BITS_A_SAMPLE, ()):
        if tags.get(_PLANAR_CONFIGURATION) == _SEPARATE_PLANES:  # OpenCV scrambles these
            raise InputError(f"{path} is a 16-bit TIFF in separate planes. Save it interleaved, or as PNG.")
        deep = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)  # Pillow would drop the low byte
        if deep is None or deep.ndim != 3 or deep.shape[:2] != image.size[::-1]:
            raise ValueError(path)
        return deep[..., [2, 1, 0, 3][: deep.shape[2]]]
    colours = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(image.convert(colours + "A" if image.has_transparency_data else colours))


def _is_lossy_webp(path: Path, image: Image.Image) -> bool:
    return image.format == "WEBP" and b"VP8L" not in path.read_bytes()
