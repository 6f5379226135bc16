"""DPX files (SMPTE 268M). One is written by putting samples into a copy of another, so that all else is kept."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reelmend import InputError, Picture, PixelFormat
from reelmend_stages.media.formats.dpx_packing import FILLED_A, FILLED_B, PACKED, Packing
from reelmend_stages.media.formats.header import Header, ImageMetadata, oblong
from reelmend_stages.media.timecode import from_word, to_word

SIGNATURES = {b"SDPX": ">", b"XPDS": "<"}
DEPTHS = (8, 10, 12, 16)

_HEADER_BYTES, _GENERIC_BYTES = 2048, 1664  # with and without the film and television parts
_UNDEFINED = 0xFFFFFFFF
_FIELDS = {  # offset and type
    "magic": (0, "4s"),
    "image_offset": (4, "I"),
    "version": (8, "8s"),
    "file_size": (16, "I"),
    "ditto": (20, "I"),
    "generic_size": (24, "I"),
    "industry_size": (28, "I"),
    "user_size": (32, "I"),
    "file_name": (36, "100s"),
    "creator": (160, "100s"),
    "orientation": (768, "H"),
    "elements": (770, "H"),
    "width": (772, "I"),
    "height": (776, "I"),
    "signed": (780, "I"),
    "black": (784, "I"),
    "white": (792, "I"),
    "descriptor": (800, "B"),
    "transfer": (801, "B"),
    "colorimetric": (802, "B"),
    "depth": (803, "B"),
    "packing": (804, "H"),
    "encoding": (806, "H"),
    "element_offset": (808, "I"),
    "line_padding": (812, "I"),
    "image_padding": (816, "I"),
    "device": (1556, "32s"),
    "aspect_across": (1628, "I"),
    "aspect_down": (1632, "I"),
    "key_prefix": (1670, "6s"),
    "position": (1712, "I"),
    "film_rate": (1724, "f"),
    "timecode": (1920, "I"),
    "video_rate": (1940, "f"),
    "video_black": (1952, "f"),
    "video_white": (1964, "f"),
}
_TEXTS = ((36, 660), (820, 852), (1432, 1620), (1664, 1712), (1732, 1864))  # undefined as zeros; numbers, as ones
_CHANNELS = {0: 1, 1: 1, 2: 1, 3: 1, 4: 1, 6: 1, 50: 3, 51: 4}  # by descriptor. Any one component is read as grey
_DESCRIPTORS = {1: 6, 3: 50, 4: 51}
_FOREIGN = {7: "chroma alone", 8: "depth", 9: "composite video", 52: "ABGR", **dict.fromkeys(range(100, 104), "YCbCr")}
_PRINTING_DENSITY, _LOGARITHMIC, _ADX = 1, 3, 13
# H.273's primaries and transfer, by DPX's code for a video standard. Not linear: FFmpeg calls everything that.
_STANDARDS = {6: (1, 1), 5: (1, 1), 7: (5, 6), 8: (6, 6), 9: (6, 6), 10: (5, 5)}
_BT709_CURVES = 1, 6, 14, 15  # H.273 has four codes for it
_VIDEO_LEVELS = {(16 << bits, 235 << bits) for bits in (0, 2, 4, 8)}  # some state 10-bit levels at any depth
_CREATOR = b"reelmend"
_EXIF_ORIENTATIONS = (1, 2, 4, 3, 5, 6, 8, 7)
_RATES = (1, 1000)  # frames a second; anything else is a field left undefined


class Colours(NamedTuple):
    """In H.273's codes, where 2 is unknown."""

    has_video_levels: bool = False
    primaries: int = 2
    transfer: int = 2

    @property
    def standard(self) -> int:
        """DPX's code for them; 0 if it has none."""
        curve = _BT709_CURVES if self.transfer in _BT709_CURVES else (self.transfer,)
        fitting = (code for code, (p, t) in _STANDARDS.items() if p == self.primaries and t in curve)
        return next(fitting, 0)


@dataclass(frozen=True)
class Dpx:
    """A file's header, and where it says that the samples are."""

    head: bytes
    size: int
    """Of the whole file, in bytes."""

    @classmethod
    def open(cls, path: Path) -> Dpx:
        with path.open("rb") as file:
            dpx = cls(file.read(_HEADER_BYTES), path.stat().st_size)
        if dpx.size < _GENERIC_BYTES or dpx.head[:4] not in SIGNATURES:
            raise InputError(f"{path} is not a DPX picture, or is cut short. Copy or export it again.")
        if kind := dpx._unsupported():
            raise InputError(f"Cannot read {path}: {kind} is not supported. Convert it to plain grey or RGB DPX.")
        if not (dpx["width"] and dpx["height"]) or dpx._offset < _GENERIC_BYTES or not dpx._fits(*dpx._lines()):
            raise InputError(f"{path} is corrupt or cut short. Copy or export it again.")
        return dpx

    def __getitem__(self, name: str) -> Any:
        offset, kind = _FIELDS[name]
        return struct.unpack_from(SIGNATURES[self.head[:4]] + kind, self.head, offset)[0]

    @property
    def channels(self) -> int:
        return _CHANNELS[self["descriptor"]]

    @property
    def format(self) -> PixelFormat:
        log = self["transfer"] in (_PRINTING_DENSITY, _LOGARITHMIC, _ADX)
        return PixelFormat("grey" if self.channels == 1 else "rgb", self["depth"], log=log)

    @property
    def rate(self) -> float | None:
        stated = [self["film_rate"], self["video_rate"]] if self._has_industry_header else []
        return next((round(rate, 3) for rate in stated if _RATES[0] <= rate <= _RATES[1]), None)

    @property
    def aspect(self) -> Fraction:
        """A pixel's width over its height; 0 when unknown."""
        sides = self["aspect_across"], self["aspect_down"]
        return Fraction(0) if {0, _UNDEFINED} & set(sides) else Fraction(1) if len(set(sides)) == 1 else oblong(*sides)

    @property
    def colours(self) -> Colours:
        if self.format.log:  # its reference levels are densities, and not the ends of a range
            return Colours()
        primaries, _ = _STANDARDS.get(self["colorimetric"], _STANDARDS.get(self["transfer"], (2, 2)))
        return Colours(self._levels in _VIDEO_LEVELS, primaries, _STANDARDS.get(self["transfer"], (2, 2))[1])

    @property
    def reel(self) -> str:
        """Grading programs keep it as the input device's name. Scanners put their own name there."""
        return _text(self["device"]) if _text(self["creator"]).startswith((_CREATOR.decode(), "daVinci")) else ""

    @property
    def own_fields(self) -> tuple[str, ...]:
        """What it states that no other kind of file has a place for."""
        black, white = self._levels
        is_usual = self.format.log or black == 0 or (black, white) in _VIDEO_LEVELS
        has_key_code = self._has_industry_header and self["key_prefix"].isdigit() and int(self["key_prefix"]) > 0
        return (f"black and white levels of {black} and {white}",) * (not is_usual) + ("key code",) * has_key_code

    @property
    def _levels(self) -> tuple[int, int]:
        """Black and white, from the image's part of the header or else television's."""
        stated = [(self["black"], self["white"])]
        stated += [(self["video_black"], self["video_white"])] if self._has_industry_header else []
        peak = self.format.peak
        return next(((int(low), int(high)) for low, high in stated if 0 <= low < 1 + low <= high <= peak), (0, peak))

    @property
    def header(self) -> Header:
        mode = f"{ {1: 'grey', 3: 'RGB', 4: 'RGBA'}[self.channels] } {self['depth']}-bit" + " log" * self.format.log
        orientation = dict(enumerate(_EXIF_ORIENTATIONS)).get(self["orientation"], 1)
        return Header("dpx", self["width"], self["height"], mode, False, orientation, ImageMetadata(), self.aspect)

    def picture(self, data: bytes) -> Picture:
        words, shape = self._words(data), (self["height"], self["width"])
        if self._is_word_a_pixel(words):
            from reelmend_stages.media.formats.dpx_words import picture_of_words  # numba is slow to import

            return picture_of_words(words.reshape(shape), min(self._packing.starts), self.format)
        samples = self._packing.unpack(words, self._lines()[1]).reshape(*shape, self.channels)
        planes = [np.ascontiguousarray(plane, self.format.dtype) for plane in np.moveaxis(samples, 2, 0)]
        return Picture(tuple(planes[:3]), self.format, planes[3] if self.channels == 4 else None)

    def fill(self, data: bytearray | memoryview, samples: np.ndarray) -> None:
        """Put rows, columns and channels into the file's bytes, and change no other bit."""
        self._packing.pack_into(self._words(data), samples.reshape(self._lines()[0], -1))

    def fill_planes(self, data: bytearray | memoryview, planes: Sequence[np.ndarray]) -> None:
        """`fill` from a plane for each channel, which the usual layouts take without a copy in between."""
        words = self._words(data)
        if self._is_word_a_pixel(words):
            from reelmend_stages.media.formats.dpx_words import merge_words  # numba is slow to import

            merge_words(words, min(self._packing.starts), planes)
        elif self["depth"] in (8, 16):
            for channel, plane in enumerate(planes):
                words[:, channel :: len(planes)] = plane.reshape(len(words), -1)
        else:
            self.fill(data, np.dstack(planes))

    def timecode(self, rate: Fraction) -> str | None:
        return from_word(self["timecode"], rate) if self._has_industry_header else None

    def move(self, data: bytearray | memoryview, frames: int, name: str) -> None:
        """Make the header that of a frame some way on, which has no file of its own."""
        _set(data, file_name=name.encode("ascii", "replace")[:99])
        if self._has_industry_header and self["position"] != _UNDEFINED:
            _set(data, position=min(max(self["position"] + frames, 0), _UNDEFINED))

    def set_time(self, data: bytearray | memoryview, rate: Fraction, timecode: str | None) -> None:
        if self._has_industry_header:
            word = to_word(timecode, rate) if timecode else None
            _set(data, timecode=_UNDEFINED if word is None else word)
            if self.rate != round(float(rate), 3):
                _set(data, film_rate=float(rate), video_rate=float(rate))

    @property
    def _offset(self) -> int:
        return int(self["element_offset"] if self["image_offset"] in (0, _UNDEFINED) else self["image_offset"])

    @property
    def _has_industry_header(self) -> bool:
        return self._offset >= _HEADER_BYTES

    @cached_property
    def _packing(self) -> Packing:
        return Packing.of(self["depth"], self["packing"], self.channels, SIGNATURES[self.head[:4]])

    def _is_word_a_pixel(self, words: np.ndarray) -> bool:
        filled = (self["depth"], self.channels) == (10, 3) and self["packing"] != PACKED
        return filled and words.flags.c_contiguous and words.flags.aligned

    def _unsupported(self) -> str:
        if self["descriptor"] not in _CHANNELS:
            return f"a DPX of {_FOREIGN.get(self['descriptor']) or 'descriptor ' + str(self['descriptor'])}"
        faults = {
            f"a DPX of {self['depth']} bits": self["depth"] not in DEPTHS,
            f"a DPX of {self['elements']} image elements": 1 < self["elements"] <= 8,
            "a DPX of signed samples": self["signed"] == 1,
            "run-length coding": self["encoding"] == 1,
            f"packing method {self['packing']}": self["depth"] in (10, 12) and self["packing"] > FILLED_B,
        }
        return next((kind for kind, found in faults.items() if found), "")

    def _lines(self) -> tuple[int, int, int]:
        """The number of lines, the samples in each, and the bytes from one to the next.

        Each line should start on a 32-bit word. Some writers run them together, which only the size or name shows.
        """
        height, samples, packing = self["height"], self["width"] * self.channels, self._packing
        stride = -(-packing.words(samples) * packing.word.itemsize // 4) * 4
        known = self["device"].startswith(b"Scanity") or self["creator"].startswith(b"Lasergraphics Inc.")
        if not (known and self["depth"] == 10):
            for padding in (self["line_padding"], 0):
                if padding != _UNDEFINED and self._fits(height, samples, stride + padding):
                    return height, samples, stride + padding
        run_together = packing.words(height * samples) * packing.word.itemsize
        # A file that is merely cut short must not pass for one without padding.
        if known or self["file_size"] <= self.size or self["file_size"] == _UNDEFINED:
            return 1, height * samples, run_together
        return height, samples, stride

    def _fits(self, lines: int, samples: int, stride: int) -> bool:
        last = self._packing.words(samples) * self._packing.word.itemsize
        return self._offset + (lines - 1) * stride + last <= self.size

    def _words(self, data: bytes | bytearray | memoryview) -> np.ndarray:
        (lines, samples, stride), word = self._lines(), self._packing.word
        return np.ndarray((lines, self._packing.words(samples)), word, data, self._offset, (stride, word.itemsize))


def blank_dpx(
    shape: tuple[int, ...],
    pixel_format: PixelFormat,
    *,
    rate: Fraction,
    aspect: Fraction,
    orientation: int,
    colours: Colours | None = None,
    reel: str = "",
) -> tuple[Dpx, bytearray]:
    """A black file for rows, columns and channels, in the layout that is most widely read."""
    (height, width, channels), depth = shape, pixel_format.depth
    method = FILLED_A if depth in (10, 12) else PACKED
    packing = Packing.of(depth, method, channels, ">")
    size = _HEADER_BYTES + height * (-(-packing.words(width * channels) * packing.word.itemsize // 4) * 4)
    data = bytearray(b"\xff" * _HEADER_BYTES).ljust(size, b"\0")
    for start, stop in _TEXTS:
        data[start:stop] = bytes(stop - start)
    colours = colours or Colours()
    data[:4], transfer = b"SDPX", _PRINTING_DENSITY if pixel_format.log else colours.standard
    black, white = (16 << depth - 8, 235 << depth - 8) if colours.has_video_levels else (0, pixel_format.peak)
    _set(data, image_offset=_HEADER_BYTES, version=b"V2.0", file_size=size, ditto=1, creator=_CREATOR)
    _set(data, device=reel.encode("ascii", "replace")[:31])
    _set(data, generic_size=_GENERIC_BYTES, industry_size=_HEADER_BYTES - _GENERIC_BYTES, user_size=0)
    _set(data, orientation=_EXIF_ORIENTATIONS.index(orientation), elements=1, width=width, height=height)
    _set(data, signed=0, black=black, white=white, transfer=transfer, colorimetric=transfer)
    _set(data, descriptor=_DESCRIPTORS[channels], depth=depth, packing=method, encoding=0)
    _set(data, element_offset=_HEADER_BYTES, line_padding=0, image_padding=0)
    _set(data, position=0, film_rate=float(rate), video_rate=float(rate))
    if aspect:
        _set(data, aspect_across=aspect.numerator, aspect_down=aspect.denominator)
    return Dpx(bytes(data[:_HEADER_BYTES]), size), data


def _text(field: bytes) -> str:
    text = field.split(b"\0")[0].decode("ascii", "replace").strip()
    return text if text.isascii() and text.isprintable() else ""


def _set(data: bytearray | memoryview, **values: Any) -> None:
    for name, value in values.items():
        offset, kind = _FIELDS[name]
        struct.pack_into(SIGNATURES[bytes(data[:4])] + kind, data, offset, value)
