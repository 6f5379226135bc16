"""TIFF files through OpenImageIO. Samples are never premultiplied or turned."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image

from reelmend import InputError
from reelmend_stages.media.formats.header import Header, ImageMetadata, oblong
from reelmend_stages.media.formats.oiio import MODES, new_spec, opened, save
from reelmend_stages.media.orientation import EXIF_TURNS, UPRIGHT

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FOREIGN_COLOURS = {5: "CMYK", 8: "Lab", 9: "Lab", 10: "Lab", 32803: "Bayer", 34892: "raw"}  # photometric codes
_PALETTE = 3
_TEXT_TAGS = ("Artist", "Copyright", "DateTime", "DocumentName", "ImageDescription", "Make", "Model", "Software")
_DOTS_AN_INCH = {"in": 1.0, "cm": 2.54}


def read_tiff_header(path: Path) -> Header:
    with opened(path, "TIFF") as file:
        spec = file.spec()
        if file.seek_subimage(1, 0) and file.spec().width >= spec.width:  # a smaller one is a thumbnail
            raise InputError(f"{path} holds several pages or frames. Save each as a picture of its own.")
    kind = _FOREIGN_COLOURS.get(spec.getattribute("tiff:PhotometricInterpretation"))
    if kind or spec.nchannels not in MODES:
        raise InputError(
            f"Cannot read {path}: {kind or f'a TIFF of {spec.nchannels} channels'} is not supported. "
            "Convert it to grey or RGB."
        )
    profile, scale = spec.getattribute("ICCProfile"), _DOTS_AN_INCH.get(spec.getattribute("ResolutionUnit"), 0)
    metadata = ImageMetadata(
        profile=b"" if profile is None else np.asarray(profile, np.uint8).tobytes(),
        dpi=scale * spec.get_float_attribute("XResolution"),
        premultiplied=spec.alpha_channel >= 0 and not spec.get_int_attribute("oiio:UnassociatedAlpha"),
        extra_is_alpha=spec.alpha_channel >= 0 or spec.nchannels % 2 == 1,
    )
    aspect = oblong(spec.get_float_attribute("YResolution"), spec.get_float_attribute("XResolution"))
    lossy = "jpeg" in spec.get_string_attribute("compression")
    mode, orientation = f"{MODES[spec.nchannels]} {spec.format}", spec.get_int_attribute("Orientation", 1)
    return Header("tiff", spec.width, spec.height, mode, lossy, orientation, metadata, aspect)


def read_tiff(path: Path) -> np.ndarray:
    """Rows, columns and channels, in the file's own type. Depths between whole bytes are scaled up."""
    with opened(path, "TIFF") as file:
        if (spec := file.spec()).getattribute("tiff:PhotometricInterpretation") == _PALETTE:
            if spec.get_int_attribute("oiio:BitsPerSample") > 8 or spec.format != "uint8":
                raise InputError(f"Cannot read {path}: a palette of over 256 colours is not supported. Save it as RGB.")
            return _read_palette(path, spec.get_int_attribute("Orientation", 1))
        samples = file.read_image("unknown")
        if samples is None:
            raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
        return np.atleast_3d(samples)


def write_tiff(
    path: Path,
    samples: np.ndarray,
    orientation: int,
    metadata: ImageMetadata,
    like: Path | None = None,
    aspect: Fraction = Fraction(0),
) -> None:
    """Rows, columns and channels, without loss. `like` is a TIFF to take text tags and compression from."""
    spec = new_spec(samples)
    spec.attribute("tiff:half", 1)  # or half floats are widened
    spec.attribute("oiio:UnassociatedAlpha", int(not metadata.premultiplied))
    spec.attribute("Orientation", orientation)
    spec.attribute("compression", "zip")
    if metadata.profile:
        spec.attribute("ICCProfile", f"uint8[{len(metadata.profile)}]", np.frombuffer(metadata.profile, np.uint8))
    if not metadata.extra_is_alpha:
        spec.alpha_channel, spec.channelnames = -1, (*spec.channelnames[:-1], "extra")
    if metadata.dpi or aspect not in (0, 1):  # TIFF states an aspect only as two resolutions
        across = metadata.dpi or float(aspect.denominator)
        spec.attribute("PixelAspectRatio", float(aspect or 1))
        spec.attribute("XResolution", across)
        spec.attribute("YResolution", across * float(aspect or 1))
        spec.attribute("ResolutionUnit", "in" if metadata.dpi else "none")
    if like:
        with opened(like, "TIFF") as file:
            source = file.spec()
        for name in _TEXT_TAGS:
            if text := source.get_string_attribute(name):
                spec.attribute(name, text)
        if (compression := source.get_string_attribute("compression")) in ("none", "lzw", "packbits"):
            spec.attribute("compression", compression)
    save(path, "tiff", spec, samples)


def _read_palette(path: Path, orientation: int) -> np.ndarray:
    """OpenImageIO makes most palettes one level too dark. Pillow does not, but turns the picture upright."""
    with path.open("rb") as file, Image.open(file, formats=["TIFF"]) as image:
        shown = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    return EXIF_TURNS.get(orientation, UPRIGHT).stored(shown)
