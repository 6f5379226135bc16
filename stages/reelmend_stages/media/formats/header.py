"""What a picture file says of itself."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple


class ImageMetadata(NamedTuple):
    """What goes from one picture file to the next, besides samples and orientation."""

    profile: bytes = b""
    """The ICC profile."""
    exif: bytes = b""
    dpi: float = 0
    premultiplied: bool = False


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

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.mode}"
