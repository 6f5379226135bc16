"""A folder of numbered pictures, or one picture, as a clip."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import xxhash

from reelmend import Clip, InputError, Picture
from reelmend_stages.media.files import stamp
from reelmend_stages.media.numbering import check_no_gaps, numbered_pictures
from reelmend_stages.media.origin import Origin, origin_of
from reelmend_stages.media.planes import planar_name
from reelmend_stages.media.stills import read_header, read_look, read_still


@dataclass(frozen=True, eq=False)
class PictureSequence:
    folder: Path
    names: list[str]
    clip: Clip
    as_shown: bool

    def fingerprint(self, frames: range) -> str:
        names = self.names[max(frames.start, 0) : frames.stop]
        stamps = [stamp(self.folder / name) for name in names]
        return xxhash.xxh3_64_hexdigest(ascii([origin_of(self.clip).look, stamps]).encode())

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        for number in range(frame, len(self.names)):
            path = self.folder / self.names[number]
            picture = read_still(path, as_shown=self.as_shown)
            extra_alpha = picture.alpha is not None and not origin_of(self.clip).alpha
            if (picture.shape, picture.format) != (self.clip.shape, self.clip.format) or extra_alpha:
                (height, width), pixels = picture.shape, planar_name(picture.format, alpha=picture.alpha is not None)
                raise InputError(
                    f"{path} (frame {number}) is {width}x{height} {pixels}, unlike "
                    f"{self.names[0]}. Export all the pictures with one size and pixel format."
                )
            yield number, picture


def probe_pictures(path: Path, rate: Fraction, as_shown: bool = False) -> PictureSequence:
    """Check the numbering and every picture's header."""
    folder, names = path.parent, [path.name]
    if path.is_dir():
        pictures = numbered_pictures(path)
        check_no_gaps(path, pictures)
        folder, names = path, list(pictures.values())
    first = read_header(folder / names[0])
    for name in names[1:]:
        if (header := read_header(folder / name)) != first:
            raise InputError(
                f"{folder / name} is {header} ({header.decoder}), but {names[0]} is {first} ({first.decoder}). "
                "Export all the pictures with one size and pixel format."
            )
    file = folder / names[0]
    picture, look = read_still(file, as_shown=as_shown), read_look(file, as_shown=as_shown)
    origin = Origin(look, picture.alpha is not None, notes=first.notes, jpeg=file if first.decoder == "mjpeg" else None)
    clip = Clip(first.width, first.height, len(names), rate, picture.format, origin)
    return PictureSequence(folder, names, clip, as_shown)
