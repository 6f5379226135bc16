"""OpenEXR files of grey or RGB, with or without alpha."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from reelmend import InputError
from reelmend_stages.media.formats.header import Header, ImageMetadata, oblong
from reelmend_stages.media.formats.oiio import MODES, new_spec, opened, save

SIGNATURE = b"v/1\x01"
_CHANNELS = (("Y",), ("Y", "A"), ("R", "G", "B"), ("R", "G", "B", "A"))
_LOSSLESS = ("none", "rle", "zips", "zip", "piz")
_OFFSET_BYTES = 8
_ROWS_A_CHUNK = (1, 1, 1, 16, 32, 16, 32, 32, 32, 256)  # by the code of the compression


class Attributes(NamedTuple):
    rate: Fraction | None = None
    timecode: int | None = None
    """SMPTE 12M's word."""
    reel: str = ""
    aspect: Fraction = Fraction(0)
    has_chromaticities: bool = False


def read_exr_header(path: Path) -> Header:
    with opened(path, "EXR") as file:
        spec, several = file.spec(), file.seek_subimage(1, 0)
    faults = {
        "several parts": several,
        "deep samples": spec.deep,
        f"the channels {', '.join(spec.channelnames)}": spec.channelnames not in _CHANNELS,
        "integers": any(str(kind) not in ("half", "float") for kind in (spec.format, *spec.channelformats)),
    }
    if kind := next((kind for kind, found in faults.items() if found), ""):
        raise InputError(f"Cannot read {path}: an EXR of {kind} is not supported. Save it as plain RGB or RGBA.")
    lossy, metadata = (
        spec.get_string_attribute("compression") not in _LOSSLESS,
        ImageMetadata(premultiplied=spec.alpha_channel >= 0),
    )
    mode, aspect = f"{MODES[spec.nchannels]} {spec.format}", oblong(spec.get_float_attribute("PixelAspectRatio"), 1)
    return Header("exr", spec.width, spec.height, mode, lossy, 1, metadata, aspect)


def read_exr_attributes(path: Path) -> Attributes:
    with opened(path, "EXR") as file:
        spec = file.spec()
    rate, timecode = spec.getattribute("FramesPerSecond"), spec.getattribute("smpte:TimeCode")
    return Attributes(
        Fraction(*rate) if isinstance(rate, tuple) and min(rate) > 0 else None,
        timecode[0] if isinstance(timecode, tuple) else None,
        spec.get_string_attribute("reelName"),
        has_chromaticities=spec.getattribute("chromaticities") is not None,
    )


def read_exr(path: Path) -> np.ndarray:
    """Rows, columns and channels of the data window, in the widest of the file's types."""
    with _with_true_offsets(path) as readable, opened(readable, "EXR") as file:
        samples = file.read_image(file.spec().format)
    if samples is None:
        raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
    return np.atleast_3d(samples)


def write_exr(
    path: Path, samples: np.ndarray, rate: Fraction, like: Path | None = None, stated: Attributes | None = None
) -> None:
    """Rows, columns and channels, without loss.

    `like` is an EXR to take windows, types and attributes from. What is `stated` overrides those.
    """
    spec, stated = new_spec(samples), stated or Attributes()
    spec.attribute("FramesPerSecond", "rational", (rate.numerator, rate.denominator))
    if stated.aspect:
        spec.attribute("PixelAspectRatio", float(stated.aspect))
    if like:
        with opened(like, "EXR") as file:
            source = file.spec()
        spec = source if (source.height, source.width, source.nchannels) == samples.shape else spec
    if stated.rate:
        spec.attribute("FramesPerSecond", "rational", (stated.rate.numerator, stated.rate.denominator))
    if stated.timecode is not None:
        _, user_bits = spec.getattribute("smpte:TimeCode") or (0, 0)
        spec.attribute("smpte:TimeCode", "timecode", (stated.timecode, user_bits))
    if stated.reel:
        spec.attribute("reelName", stated.reel)
    if spec.get_string_attribute("compression") not in _LOSSLESS:
        spec.attribute("compression", "zip")
    spec.attribute("openexr:levelmode", 0)  # only the full-size picture is written
    spec.erase_attribute("textureformat")
    save(path, "openexr", spec, samples)


@contextmanager
def _with_true_offsets(path: Path) -> Iterator[Path]:
    """A tool that edits the header can spoil the table of chunks after it. Such a file is read from a mended copy."""
    mended = None
    with suppress(struct.error, ValueError, LookupError):  # OpenEXR will say what it makes of the file
        mended = _mended(path.read_bytes())
    if mended is None:
        yield path
        return
    with TemporaryDirectory(prefix="reelmend-") as folder:
        (copy := Path(folder, path.name)).write_bytes(mended)
        yield copy


def _mended(data: bytes) -> bytes | None:
    """The file with a true table. None when it has one, or unless chunks of whole rows exactly fill the rest of it."""
    attributes, end = _attributes(data)
    _, top, _, bottom = struct.unpack("<4i", attributes[b"dataWindow"])
    rows = range(top, bottom + 1, _ROWS_A_CHUNK[attributes[b"compression"][0]])
    due = end + 1 + _OFFSET_BYTES * len(rows)
    for first in range(due, due - _OFFSET_BYTES, -1) if b"tiles" not in attributes else ():
        if offsets := _walk(data, first, rows):
            table = b"\0" + b"".join(struct.pack("<Q", offsets[row] + due - first) for row in rows)
            return None if data.startswith(table, end) else data[:end] + table + data[first:]
    return None


def _attributes(data: bytes) -> tuple[dict[bytes, bytes], int]:
    """The header's values by name, and where the last one ends."""
    place, attributes = 8, {}
    while data[place] >= ord(" "):
        name_end = data.index(0, place)
        value = data.index(0, name_end + 1) + 5
        name, place = data[place:name_end], value + struct.unpack_from("<I", data, value - 4)[0]
        attributes[name] = data[value:place]
    return attributes, place


def _walk(data: bytes, place: int, rows: range) -> dict[int, int]:
    """Where each row's chunk starts; nothing unless they run from `place` to the very end."""
    offsets: dict[int, int] = {}
    while place + 8 <= len(data):
        row, size = struct.unpack_from("<iI", data, place)
        if row not in rows or row in offsets:
            return {}
        offsets[row], place = place, place + 8 + size
    return offsets if place == len(data) and len(offsets) == len(rows) else {}
