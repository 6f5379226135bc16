"""What flows between stages: pictures and masks, and the description of a whole clip."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class PixelFormat:
    """How a picture's samples are laid out, whatever file they came from."""

    family: Literal["grey", "yuv", "rgb"]
    depth: int = 8
    """Bits a sample. Samples are uint8 at 8 bits, and the low bits of uint16 above that."""
    subsampling: tuple[int, int] = (1, 1)
    """Luma rows and columns to one chroma sample: (2, 2) for 4:2:0, (1, 2) for 4:2:2."""

    @property
    def peak(self) -> int:
        """The largest value of a sample."""
        return (1 << self.depth) - 1

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.depth <= 8 else np.uint16)

    def plane_shapes(self, height: int, width: int) -> list[tuple[int, int]]:
        """Rows and columns of each plane. Chroma rounds up at an odd size."""
        if self.family == "grey":
            return [(height, width)]
        rows, columns = self.subsampling
        return [(height, width), *[(-(-height // rows), -(-width // columns))] * 2]


@dataclass(frozen=True, eq=False)
class Picture:
    """One frame in its native planes: (Y,), (Y, U, V) or (R, G, B).

    Stages share pictures, so the arrays are read-only. `dataclasses.replace(picture, planes=...)` makes a changed
    one and carries the alpha plane over.
    """

    planes: tuple[np.ndarray, ...]
    format: PixelFormat
    alpha: np.ndarray | None = None

    def __post_init__(self) -> None:
        for plane in self.planes:
            plane.flags.writeable = False

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        height, width = self.planes[0].shape
        return height, width

    @cached_property
    def luma(self) -> np.ndarray:
        """Brightness as contiguous, read-only bytes, for analysis at any depth."""
        if self.format.family == "rgb":
            red, green, blue = (plane.astype(np.uint32) for plane in self.planes)
            luma = (2 * red + 5 * green + blue) >> (self.format.depth - 5)
        else:
            luma = self.planes[0] >> (self.format.depth - 8) if self.format.depth > 8 else self.planes[0]
        luma = np.ascontiguousarray(luma, np.uint8)
        luma.flags.writeable = False
        return luma


@dataclass(frozen=True, eq=False)
class Mask:
    """The pixels of one frame to repair: a read-only boolean array of the picture's shape."""

    pixels: np.ndarray

    def __post_init__(self) -> None:
        self.pixels.flags.writeable = False

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> Mask:
        return cls(np.zeros(shape, bool))

    @cached_property
    def is_empty(self) -> bool:
        return not self.pixels.any()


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

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.height, self.width
