"""What a picture file, or a video's header, says of itself."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple


class ImageMetadata(NamedTuple):
    """What goes from one picture file to the next, besides samples and orientation."""

    profile: bytes = b""
    """The ICC profile."""
    exif: bytes = b""
    dpi: float = 0
    premultiplied: bool = False
    extra_is_alpha: bool = True
    """False when the extra channel is something else, such as a scanner's infrared."""


class Aperture(NamedTuple):
    """The pixels at each edge that are not meant to be shown."""

    shape: tuple[int, int]
    """The rows and columns of the whole picture."""
    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def within(cls, shape: tuple[int, int], *edges: int) -> Aperture | None:
        """None unless it hides some of the picture, and not all."""
        aperture = cls(shape, *edges)
        return aperture if any(edges) and min(edges) >= 0 and min(aperture.size) > 0 else None

    @property
    def size(self) -> tuple[int, int]:
        """The rows and columns that are shown."""
        return self.shape[0] - self.top - self.bottom, self.shape[1] - self.left - self.right

    def grown_to(self, shape: tuple[int, int]) -> Aperture:
        """The same part, of a picture that was padded at the right and the bottom."""
        rows, columns = shape[0] - self.shape[0], shape[1] - self.shape[1]
        return self._replace(shape=shape, right=self.right + columns, bottom=self.bottom + rows)


@dataclass(frozen=True)
class Header:
    """Equal for pictures that can be frames of one clip."""

    decoder: str
    width: int
    height: int
    mode: str
    lossy: bool = field(compare=False)
    orientation: int = field(compare=False)
    """EXIF's code."""
    metadata: ImageMetadata = field(compare=False)
    aspect: Fraction = field(default=Fraction(0), compare=False)
    """A pixel's width over its height; 0 when unknown."""

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.mode}"


def oblong(width: float, height: float) -> Fraction:
    """The aspect of a pixel with these sides; 0 for a square one, which is all that most writers ever state."""
    aspect = Fraction(width / height).limit_denominator(1000) if height > 0 and 0.01 < width / height < 100 else 1
    return Fraction(0 if aspect == 1 else aspect)
