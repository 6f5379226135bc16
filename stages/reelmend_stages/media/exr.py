"""OpenEXR files of grey or RGB, with or without alpha."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

import numpy as np

from reelmend import InputError
from reelmend_stages.media.header import Header, Notes
from reelmend_stages.media.oiio import MODES, new_spec, opened, save

SIGNATURE = b"v/1\x01"
_CHANNELS = (("Y",), ("Y", "A"), ("R", "G", "B"), ("R", "G", "B", "A"))
_LOSSLESS = ("none", "rle", "zips", "zip", "piz")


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
    lossy, notes = (
        spec.get_string_attribute("compression") not in _LOSSLESS,
        Notes(premultiplied=spec.alpha_channel >= 0),
    )
    return Header("exr", spec.width, spec.height, f"{MODES[spec.nchannels]} {spec.format}", lossy, 1, notes)


def read_exr_rate(path: Path) -> float | None:
    with opened(path, "EXR") as file:
        rate = file.spec().getattribute("FramesPerSecond")
    return rate[0] / rate[1] if isinstance(rate, tuple) and min(rate) > 0 else None


def read_exr(path: Path) -> np.ndarray:
    """Rows, columns and channels of the data window, in the widest of the file's types."""
    with opened(path, "EXR") as file:
        samples = file.read_image(file.spec().format)
    if samples is None:
        raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
    return np.atleast_3d(samples)


def write_exr(path: Path, samples: np.ndarray, rate: Fraction, like: Path | None = None) -> None:
    """Rows, columns and channels, without loss. `like` is an EXR to take windows, types and attributes from."""
    spec = new_spec(samples)
    spec.attribute("FramesPerSecond", "rational", (rate.numerator, rate.denominator))
    if like:
        with opened(like, "EXR") as file:
            source = file.spec()
        spec = source if (source.height, source.width, source.nchannels) == samples.shape else spec
    if spec.get_string_attribute("compression") not in _LOSSLESS:
        spec.attribute("compression", "zip")
    spec.attribute("openexr:levelmode", 0)  # only the full-size picture is written
    spec.erase_attribute("textureformat")
    save(path, "openexr", spec, samples)
