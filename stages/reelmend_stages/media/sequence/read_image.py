"""Read single pictures in their native samples, for films and masks alike."""

from __future__ import annotations

import re
import struct
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image

from reelmend import InputError, Picture, PixelFormat
from reelmend_stages.media.files import check_file, check_size
from reelmend_stages.media.formats import dpx, exr, tiff
from reelmend_stages.media.formats.header import Header, ImageMetadata, oblong
from reelmend_stages.media.orientation import EXIF_ORIENTATION, EXIF_TURNS, UPRIGHT
from reelmend_stages.media.origin import FULL_RANGE, VIDEO_RANGE, ColourTags
from reelmend_stages.media.planes import unpack_from
from reelmend_stages.media.timecode import from_word
from reelmend_stages.media.video.decoder import decode_packets

_DECODERS = {"PNG": "png", "JPEG": "mjpeg", "MPO": "mjpeg", "BMP": "bmp"}
_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".dpx", ".exr"}
_UNSUPPORTED_SUFFIXES = {".cin", ".jp2", ".j2k", ".j2c", ".dng", ".tga", ".webp"}
_HEADER_READERS: dict[bytes, Callable[[Path], Header]] = {
    **dict.fromkeys(tiff.SIGNATURES, tiff.read_tiff_header),
    **dict.fromkeys(dpx.SIGNATURES, lambda path: dpx.Dpx.open(path).header),
    exr.SIGNATURE: exr.read_exr_header,
}


def is_still(path: Path) -> bool:
    """Whether the name is a picture's, of a kind that can be read or not."""
    return path.suffix.lower() in _SUFFIXES or path.suffix.lower() in _UNSUPPORTED_SUFFIXES


def read_header(path: Path) -> Header:
    """What a picture is, going by its content and without decoding it."""
    check_file(path)
    if path.suffix.lower() in _UNSUPPORTED_SUFFIXES:
        raise InputError(f"Cannot read {path}: {path.suffix[1:].upper()} is not supported. Convert it to PNG.")
    with _blamed(path), path.open("rb") as file:
        header = _HEADER_READERS.get(file.read(4), _read_common_header)(path)
    check_size(path, header.width, header.height)
    return header


def read_still(path: Path, *, as_shown: bool = False, any_numbers: bool = False) -> Picture:
    """The picture as stored, whatever its orientation.

    `as_shown` gives a JPEG in the RGB that viewers show, not its own YUV. `any_numbers` scales floats and wide
    integers to 16 bits, which will do for a mask, rather than keep or refuse them.
    """
    header = read_header(path)
    if header.decoder == "dpx":
        with _blamed(path):
            return dpx.Dpx.open(path).picture(path.read_bytes())
    if header.decoder in ("tiff", "exr"):
        with _blamed(path):
            samples = tiff.read_tiff(path) if header.decoder == "tiff" else exr.read_exr(path)
        if samples.dtype in (np.float16, np.float32) and not any_numbers:
            return _split(samples)
        if samples.dtype not in (np.uint8, np.uint16) and not any_numbers:
            raise InputError(f"Cannot read {path}: {samples.dtype} samples are not supported. Save 16 bits or floats.")
        return picture_of(samples)
    if header.decoder == "mjpeg" and as_shown:
        with _blamed(path), Image.open(path, formats=["JPEG"]) as image:
            return picture_of(np.atleast_3d(np.asarray(image)))
    return unpack_from(path, _decode(path, header))


def read_colour_tags(path: Path, *, as_shown: bool = False) -> ColourTags:
    """How `read_still`'s samples are to be shown."""
    header = read_header(path)
    plain = header.decoder in ("tiff", "dpx", "exr") or (header.decoder == "mjpeg" and as_shown)
    tags = ColourTags(FULL_RANGE) if plain else ColourTags.of(_decode(path, header))
    if header.decoder == "dpx":
        has_video_levels, primaries, transfer = dpx.Dpx.open(path).colours
        tags = ColourTags(VIDEO_RANGE if has_video_levels else FULL_RANGE, primaries=primaries, transfer=transfer)
    turn = EXIF_TURNS.get(header.orientation, UPRIGHT)
    return replace(tags, aspect=header.aspect, display_matrix=turn.display_matrix)


def read_timecode(path: Path, rate: Fraction) -> str | None:
    decoder = read_header(path).decoder
    if decoder == "dpx":
        return dpx.Dpx.open(path).timecode(rate)
    word = exr.read_exr_attributes(path).timecode if decoder == "exr" else None
    return None if word is None else from_word(word, rate)


def picture_of(samples: np.ndarray) -> Picture:
    """Rows, columns and channels as grey or RGB, with alpha when the channels are even in number."""
    if samples.dtype not in (np.uint8, np.uint16):
        levels = np.nan_to_num(samples.astype(np.float64))
        white = 1 if levels.max() < 2 else max(levels.max(), 65535)
        samples = np.rint(levels * (65535 / white)).clip(0, 65535).astype(np.uint16)
    return _split(samples)


def _split(samples: np.ndarray) -> Picture:
    planes: Sequence[np.ndarray] = [np.ascontiguousarray(plane) for plane in np.moveaxis(samples, 2, 0)]
    colours, alpha = (planes, None) if len(planes) % 2 else (planes[:-1], planes[-1])
    depth, is_float = 8 * samples.itemsize, samples.dtype.kind == "f"
    return Picture(tuple(colours), PixelFormat("grey" if len(colours) == 1 else "rgb", depth, is_float=is_float), alpha)


def read_exif(image: Image.Image) -> tuple[int, bytes]:
    """The orientation, and all the EXIF but its thumbnail, which would still show the damage."""
    exif = Image.Exif()  # not `getexif`, which decodes a whole PNG
    with suppress(SyntaxError, struct.error):  # viewers show a picture with broken EXIF as it is stored
        exif.load(image.info.get("exif", b""))
    orientation = exif.get(EXIF_ORIENTATION, 1)
    with suppress(struct.error, TypeError, ValueError, AttributeError):  # a tag of the wrong type cannot be written
        return orientation, exif.tobytes() if exif else b""
    return orientation, b""


def too_many_pixels(path: Path, error: Image.DecompressionBombError) -> InputError:
    found, limit = (int(number) for number in re.findall(r"\d+", str(error))[:2])  # Pillow gives them in no other way
    return InputError(f"{path} has {found:,} pixels, and the limit is {limit:,}. Scale it down or split it.")


def _read_common_header(path: Path) -> Header:
    with Image.open(path, formats=["PNG", "JPEG", "BMP"]) as image:
        animated = image.format == "PNG" and getattr(image, "is_animated", False)
        if animated or image.mode == "CMYK":
            kind = "animated PNG" if animated else "CMYK"
            raise InputError(f"Cannot read {path}: {kind} is not supported. Convert it to grey or RGB pictures.")
        decoder, (orientation, exif) = _DECODERS[str(image.format)], read_exif(image)
        metadata = ImageMetadata(image.info.get("icc_profile") or b"", exif, float(image.info.get("dpi", [0])[0]))
        # Without a unit, FFmpeg and its users mean the pixel's sides, and not the dots to a length.
        sides = image.info["dpi"][::-1] if "dpi" in image.info else image.info.get("aspect", (1, 1))
        aspect, lossy = oblong(*map(float, sides)), decoder == "mjpeg"
        return Header(decoder, image.width, image.height, image.mode, lossy, orientation, metadata, aspect)


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Image.DecompressionBombError as error:
        raise too_many_pixels(path, error) from None
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Check who may read it.") from None
    except (OSError, ValueError):
        raise InputError(
            f"{path} is not a DPX, EXR, PNG, TIFF, JPEG or BMP picture, or is damaged. Copy or export it again."
        ) from None


def _decode(path: Path, header: Header) -> av.VideoFrame:
    decoder = av.CodecContext.create(header.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    data = path.read_bytes()
    packet = av.Packet(len(data))  # a packet of FFmpeg's own has the padding that its decoders read into
    packet.update(data)
    _, frame = next(decode_packets(decoder, [(0, packet)]), (0, None))
    if frame is None:
        raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
    return frame
