"""Single pictures in their native samples."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import NamedTuple

import av
from PIL import Image

from reelmend import InputError
from reelmend_stages.media.decoder import decode_packets
from reelmend_stages.media.files import check_file, check_size

_DECODERS = {"PNG": "png", "JPEG": "mjpeg", "MPO": "mjpeg", "BMP": "bmp"}
_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp"}
_UNSUPPORTED_SUFFIXES = {".dpx", ".cin", ".tif", ".tiff", ".exr", ".jp2", ".j2k", ".j2c", ".dng", ".tga", ".webp"}


class Header(NamedTuple):
    decoder: str
    width: int
    height: int
    mode: str

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.mode}"


def is_still(path: Path) -> bool:
    """Whether the name is a picture's, of a kind that can be read or not."""
    return path.suffix.lower() in _SUFFIXES or path.suffix.lower() in _UNSUPPORTED_SUFFIXES


def read_header(path: Path) -> Header:
    """What a picture is, going by its content and without decoding it."""
    check_file(path)
    if path.suffix.lower() in _UNSUPPORTED_SUFFIXES:
        raise InputError(f"Cannot read {path}: {path.suffix[1:].upper()} is not supported. Convert it to PNG.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG", "JPEG", "BMP"]) as image:
            header = Header(_DECODERS[str(image.format)], image.width, image.height, image.mode)
            animated = image.format == "PNG" and getattr(image, "is_animated", False)
    except Image.DecompressionBombError:
        raise InputError(f"{path} has too many pixels. Scale it down or split it.") from None
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Check who may read it.") from None
    except (OSError, ValueError):
        raise InputError(f"{path} is not a PNG, JPEG or BMP picture, or is damaged. Copy or export it again.") from None
    check_size(path, header.width, header.height)
    if animated or header.mode == "CMYK":
        kind = "animated PNG" if animated else "CMYK"
        raise InputError(f"Cannot read {path}: {kind} is not supported. Convert it to grey or RGB pictures.")
    return header


def decode_still(path: Path) -> av.VideoFrame:
    decoder = av.CodecContext.create(read_header(path).decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    data = path.read_bytes()
    packet = av.Packet(len(data))  # a packet of FFmpeg's own has the padding that its decoders read into
    packet.update(data)
    _, frame = next(decode_packets(decoder, [(0, packet)]), (0, None))
    if frame is None:
        raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
    return frame
