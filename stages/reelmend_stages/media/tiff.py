"""TIFF files through OpenImageIO, which is imported on first use. Samples are never premultiplied or turned."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from reelmend import InputError
from reelmend_stages.media.header import Header, Notes
from reelmend_stages.media.orientation import EXIF_TURNS, UPRIGHT

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_FOREIGN_COLOURS = {5: "CMYK", 8: "Lab", 9: "Lab", 10: "Lab", 32803: "Bayer", 34892: "raw"}  # photometric codes
_PALETTE = 3
_DOTS_AN_INCH = {"in": 1.0, "cm": 2.54}


def read_tiff_header(path: Path) -> Header:
    with _opened(path) as file:
        spec = file.spec()
        if file.seek_subimage(1, 0) and file.spec().width >= spec.width:  # a smaller one is a thumbnail
            raise InputError(f"{path} holds several pages or frames. Save each as a picture of its own.")
    kind = _FOREIGN_COLOURS.get(spec.getattribute("tiff:PhotometricInterpretation"))
    if kind or spec.nchannels not in _MODES:
        raise InputError(
            f"Cannot read {path}: {kind or f'a TIFF of {spec.nchannels} channels'} is not supported. "
            "Convert it to grey or RGB."
        )
    profile, scale = spec.getattribute("ICCProfile"), _DOTS_AN_INCH.get(spec.getattribute("ResolutionUnit"), 0)
    notes = Notes(
        profile=b"" if profile is None else np.asarray(profile, np.uint8).tobytes(),
        dpi=scale * spec.get_float_attribute("XResolution"),
        premultiplied=spec.alpha_channel >= 0 and not spec.get_int_attribute("oiio:UnassociatedAlpha"),
    )
    lossy = "jpeg" in spec.get_string_attribute("compression")
    mode, orientation = f"{_MODES[spec.nchannels]} {spec.format}", spec.get_int_attribute("Orientation", 1)
    return Header("tiff", spec.width, spec.height, mode, lossy, orientation, notes)


def read_tiff(path: Path) -> np.ndarray:
    """Rows, columns and channels, in the file's own type. Depths between whole bytes are scaled up."""
    with _opened(path) as file:
        if (spec := file.spec()).getattribute("tiff:PhotometricInterpretation") == _PALETTE:
            if spec.get_int_attribute("oiio:BitsPerSample") > 8 or spec.format != "uint8":
                raise InputError(f"Cannot read {path}: a palette of over 256 colours is not supported. Save it as RGB.")
            return _read_palette(path, spec.get_int_attribute("Orientation", 1))
        samples = file.read_image("unknown")
        if samples is None:
            raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
        return np.atleast_3d(samples)


def write_tiff(path: Path, samples: np.ndarray, orientation: int, notes: Notes) -> None:
    """Rows, columns and channels of 8 or 16 bits, compressed without loss."""
    oiio, (height, width, channels) = _library(), samples.shape
    spec = oiio.ImageSpec(width, height, channels, samples.dtype.name)
    spec.channelnames = tuple(_MODES[channels].replace("L", "Y"))
    spec.alpha_channel = -1 if channels % 2 else channels - 1
    spec.attribute("oiio:UnassociatedAlpha", int(not notes.premultiplied))
    spec.attribute("Orientation", orientation)
    spec.attribute("compression", "zip")
    if notes.profile:
        spec.attribute("ICCProfile", f"uint8[{len(notes.profile)}]", np.frombuffer(notes.profile, np.uint8))
    if notes.dpi:
        for name, value in (("XResolution", notes.dpi), ("YResolution", notes.dpi), ("ResolutionUnit", "in")):
            spec.attribute(name, value)
    file = oiio.ImageOutput.create("tiff")
    if not (file.open(_name(path), spec) and file.write_image(samples) and file.close()):
        raise OSError(file.geterror())


def _read_palette(path: Path, orientation: int) -> np.ndarray:
    """OpenImageIO makes most palettes one level too dark. Pillow does not, but turns the picture upright."""
    with path.open("rb") as file, Image.open(file, formats=["TIFF"]) as image:
        shown = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    return EXIF_TURNS.get(orientation, UPRIGHT).stored(shown)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    oiio = _library()
    wishes = oiio.ImageSpec()
    wishes.attribute("oiio:UnassociatedAlpha", 1)
    file = oiio.ImageInput.open(_name(path), wishes)
    if file is None:
        oiio.geterror()  # or it is printed at exit
        raise InputError(f"{path} is damaged, or a kind of TIFF that cannot be read. Export it again, or as PNG.")
    try:
        yield file
    finally:
        file.geterror()
        file.close()


def _library() -> Any:
    import OpenImageIO

    OpenImageIO.attribute("threads", 1)  # the workers are the parallelism
    return OpenImageIO


def _name(path: Path) -> str:
    try:
        return str(path).encode().decode()
    except UnicodeEncodeError:
        raise InputError(f"The path of the TIFF {str(path)!a} is not UTF-8. Rename it.") from None
