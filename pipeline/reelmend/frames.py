"""What flows between stages: pictures and masks, and the description of a whole clip."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from reelmend import curves

_BAND = 32  # rows; what is worked out from so few stays in the cache


@dataclass(frozen=True)
class PixelFormat:
    """How a picture's samples are laid out, whatever file they came from."""

    family: Literal["grey", "yuv", "rgb"]
    depth: int = 8
    """Bits a sample. Samples are uint8 at 8 bits, and the low bits of uint16 above that."""
    subsampling: tuple[int, int] = (1, 1)
    """Luma rows and columns to one chroma sample: (2, 2) for 4:2:0, (1, 2) for 4:2:2."""
    is_float: bool = False
    """Grey or RGB samples are scene-linear float16 or float32, by `depth`. White is 1, and any value may occur."""
    log: bool = False
    """Grey or RGB integer samples are printing density, as in a Cineon scan."""

    @property
    def peak(self) -> int:
        """The largest value of an integer sample. For floats, 1: white, or opaque."""
        return 1 if self.is_float else (1 << self.depth) - 1

    @property
    def is_curved(self) -> bool:
        """Whether levels follow a curve, and are not just samples scaled to 8 bits."""
        return self.is_float or (self.log and self.family != "yuv")

    @property
    def dtype(self) -> np.dtype:
        if self.is_float:
            return np.dtype(f"float{self.depth}")
        return np.dtype(np.uint8 if self.depth <= 8 else np.uint16)

    def to_levels(self, samples: np.ndarray) -> np.ndarray:
        """Samples as finite float32 from 0 to 256, with the contrast of 8-bit video."""
        if self.is_float:
            return curves.linear_to_levels(samples)
        if self.is_curved:
            return curves.log_to_levels(samples / (self.peak + 1))
        return samples * np.float32(256 / (self.peak + 1))

    def from_levels(self, levels: np.ndarray) -> np.ndarray:
        """The nearest samples."""
        if self.is_float:
            return curves.levels_to_linear(levels).astype(self.dtype)
        shares = curves.levels_to_log(levels) if self.is_curved else levels / 256
        return np.rint(shares * (self.peak + 1)).clip(0, self.peak).astype(self.dtype)

    def plane_shapes(self, height: int, width: int) -> list[tuple[int, int]]:
        """Rows and columns of each plane. Chroma rounds up at an odd size."""
        if self.family == "grey":
            return [(height, width)]
        rows, columns = self.subsampling
        return [(height, width), *[(-(-height // rows), -(-width // columns))] * 2]


SUSPECT = "suspect"
"""The `Label.method` of a doubtful place that was left unrepaired."""


class Label(NamedTuple):
    """What a stage says of some pixels, for the ledger: a detector what it found there, or a fill how it mended it.

    A detector puts a label with a `kind` in `Mask.labels` for each mark. For a doubtful place that it leaves alone, it
    puts a `Label.suspect` there, whose pixels are not in `Mask.pixels`. The ledger lists the suspects of the masks that
    are wired to its `suspects` input, also where the mask is empty and no sample changed.

    A fill adds a label with a `method` to its picture, through `Picture.repaired`, and names the method that really
    ran. If it used several, it adds a label for the pixels of each. The last label on a pixel counts, and a repair is
    listed under the method of most of its pixels. A method that corrects the scanned samples, and does not replace
    them, is called "subtract" or "correct". The ledger counts the pixels of every other method as invented.
    """

    pixels: np.ndarray
    """Boolean, of any size that fits the picture."""
    top: int = 0
    left: int = 0
    kind: str = ""
    """The damage, such as "dirt". Each label that has a kind becomes one repair, or one suspect."""
    confidence: float = math.nan
    """The probability that it is damage."""
    method: str = ""
    row_step: int = 1
    """2 when the rows are those of one field. The engine sets it."""

    @classmethod
    def found(cls, kind: str, pixels: np.ndarray, top: int, left: int, log_odds: float) -> Label:
        """A detector's mark."""
        return cls(pixels, top, left, kind, (1 + math.tanh(log_odds / 2)) / 2)

    @classmethod
    def suspect(cls, kind: str, pixels: np.ndarray, top: int, left: int, log_odds: float) -> Label:
        """A place that a detector doubts, and leaves for a person to look at."""
        return cls.found(kind, pixels, top, left, log_odds)._replace(method=SUSPECT)

    @property
    def is_suspect(self) -> bool:
        return self.method == SUSPECT


@dataclass(frozen=True, eq=False)
class Picture:
    """One frame in its native planes: (Y,), (Y, U, V) or (R, G, B).

    Stages share pictures, so the arrays are read-only. `dataclasses.replace(picture, planes=...)` makes a changed
    one and carries the alpha plane and the labels over.
    """

    planes: tuple[np.ndarray, ...]
    format: PixelFormat
    alpha: np.ndarray | None = None
    labels: tuple[Label, ...] = ()
    """What has been repaired in it so far, and how, earliest first."""

    def __post_init__(self) -> None:
        for plane in self.planes:
            plane.flags.writeable = False

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        height, width = self.planes[0].shape
        return height, width

    def repaired(self, result: Picture, mask: Mask, method: str) -> Picture:
        """`result`, labelled as this picture with `mask` mended by `method`."""
        if result is self:
            return self
        marks = (label for label in mask.labels if not label.is_suspect)
        return replace(result, labels=(*self.labels, *marks, Label(mask.pixels, method=method)))

    def graded(self) -> Picture:
        """A log or float picture's levels as 16-bit integers, without its alpha. Any other picture is itself."""
        if not self.format.is_curved:
            return self
        return Picture(tuple(_graded(plane, self.format) for plane in self.planes), PixelFormat(self.format.family, 16))

    @cached_property
    def luma(self) -> np.ndarray:
        """Brightness as contiguous, read-only bytes, for analysis at any depth."""
        if self.format.family == "rgb":
            luma = np.empty(self.shape, np.uint8)
            for top in range(0, len(luma), _BAND):
                luma[top : top + _BAND] = _rgb_luma([plane[top : top + _BAND] for plane in self.planes], self.format)
        elif self.format.is_curved:
            luma = self.graded().luma
        else:
            luma = self.planes[0] >> (self.format.depth - 8) if self.format.depth > 8 else self.planes[0]
        luma = np.ascontiguousarray(luma, np.uint8)
        luma.flags.writeable = False
        return luma


def _rgb_luma(planes: list[np.ndarray], pixel_format: PixelFormat) -> np.ndarray:
    """The top 8 bits of (2 R + 5 G + B) / 8."""
    depth = 16 if pixel_format.is_curved else pixel_format.depth
    red, green, blue = [_graded(plane, pixel_format) for plane in planes] if pixel_format.is_curved else planes
    total = np.multiply(green, 5, dtype=np.uint16 if depth <= 13 else np.uint32)
    for plane in (red, red, blue):
        total += plane
    return total >> (depth - 5)


def _graded(plane: np.ndarray, pixel_format: PixelFormat) -> np.ndarray:
    import cv2  # slow to import, and three times as fast at this as numpy

    return cv2.LUT(_table_index(plane), _grading_table(pixel_format))


@cache
def _grading_table(pixel_format: PixelFormat) -> np.ndarray:
    samples = np.arange(1 << 16, dtype=np.uint16).view(np.float16 if pixel_format.is_float else np.uint16)
    return np.rint(pixel_format.to_levels(samples) * 256).clip(0, 65535).astype(np.uint16)


def _table_index(plane: np.ndarray) -> np.ndarray:
    if plane.dtype.kind != "f":
        return plane.astype(np.uint16, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        return plane.astype(np.float16, copy=False).view(np.uint16)


@dataclass(frozen=True, eq=False)
class Mask:
    """The pixels of one frame to repair: a read-only boolean array of the picture's shape."""

    pixels: np.ndarray
    labels: tuple[Label, ...] = ()
    """The marks that a detector found, and its suspects."""

    def __post_init__(self) -> None:
        self.pixels.flags.writeable = False

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> Mask:
        """Frames share one, since a window may hold dozens."""
        return _empty_mask(tuple(shape))

    @cached_property
    def is_empty(self) -> bool:
        return not self.pixels.any()


@lru_cache(4)
def _empty_mask(shape: tuple[int, ...]) -> Mask:
    return Mask(np.zeros(shape, bool))


@dataclass(frozen=True)
class Clip:
    """What is known about a stage's output before any frame is computed."""

    width: int
    height: int
    frames: int
    rate: Fraction
    format: PixelFormat
    origin: object = None
    """What the source passes on to sinks, such as timestamps, sound and tags. The engine never looks inside."""
    interlaced: bool = False
    """Whether the even and odd rows show two moments, so that each field is repaired by itself."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.height, self.width
