"""Write a clip as a folder of numbered pictures, with its sound beside them."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reelmend import Clip, InputError, ReelmendError, Segment
from reelmend_stages.media.origin import origin_of, timeline_of
from reelmend_stages.media.sequence.series import SCAN_SUFFIXES, Pattern
from reelmend_stages.media.sequence.write_image import PICTURE_FILES, PictureFile
from reelmend_stages.media.sound.carrier import Track
from reelmend_stages.media.sound.wav import write_side_file

_SUFFIXES = {"dpx": ".dpx", "tiff": ".tif", "exr": ".exr", "png": ".png"}
_DIGITS = 6  # for frames that had no names; eleven hours of film


@dataclass(frozen=True, eq=False)
class PictureFolder:
    file: PictureFile
    suffix: str
    pattern: Pattern | None
    """None keeps the source's names."""
    side_files: dict[str, Track]
    first_pictures: np.ndarray
    """The first of each frame's pictures, and then their count. A frame that is held has several."""

    def pictures(self, frames: range) -> range:
        """The frames of `file.clip` that show these frames of the film."""
        return range(int(self.first_pictures[frames.start]), int(self.first_pictures[frames.stop]))

    def name(self, frame: int) -> str:
        pattern, (stem, number) = self.pattern, self._source_name(frame)
        if pattern is None:
            return stem + self.suffix
        return pattern.before + stem + pattern.after if pattern.digits is None else pattern.name(number)

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        frames = self.pictures(range(segments[0].frames.start, segments[-1].frames.stop))
        destination.mkdir()
        for segment in segments:
            for name in map(self.name, self.pictures(segment.frames)):
                _link(segment.folder / name, destination / name)
        found = sum(not path.name.startswith(("._", ".DS_Store")) for path in destination.iterdir())  # macOS adds those
        if found != len(frames):
            raise ReelmendError(f"{destination} came out with {found} pictures instead of {len(frames)}. Run again.")
        for name, track in self.side_files.items():
            write_side_file(self.file.clip, track, frames, destination / name)

    def _source_name(self, frame: int) -> tuple[str, int]:
        """The stem and the number that the frame had, or would have had."""
        clip = self.file.clip
        series, ticks = origin_of(clip).series, timeline_of(clip).ticks
        if series is None or (len(series.numbers) == 1 and clip.frames > 1):
            return f"{frame:0{_DIGITS}}", frame
        source = int(ticks[frame]) if series.number(int(ticks[0])) >= 0 else frame  # no number may fall below zero
        return Path(series.name(source)).stem, series.number(source)


def is_folder(path: Path) -> bool:
    """Whether an output's path asks for a sequence."""
    is_pattern = Pattern.of(path) is not None and path.suffix.lower() in SCAN_SUFFIXES
    return (
        is_pattern
        or not path.suffix
        or (path.is_dir() and path.suffix.lower() not in (".mkv", ".mov", ".mp4", *PICTURE_FILES))
    )


def choose_suffix(path: Path, kind: str | None, clip: Clip) -> str:
    """The pattern's suffix, that of the kind asked for, the source's, or one that holds the clip's samples."""
    if Pattern.of(path):
        if SCAN_SUFFIXES.get(path.suffix.lower(), "") != (kind or SCAN_SUFFIXES.get(path.suffix.lower())):
            wanted = _SUFFIXES[kind] if kind else ".dpx, .tif, .exr or .png"
            raise InputError(f"Cannot write {path}: the pattern must end in {wanted}.")
        return path.suffix
    series = origin_of(clip).series
    own = series.nearest(0)[1].suffix if series else ""
    if own.lower() in SCAN_SUFFIXES and kind in (None, SCAN_SUFFIXES[own.lower()]):
        return own
    return _SUFFIXES[kind or ("exr" if clip.format.is_float else "dpx" if clip.format.depth in (10, 12) else "png")]


def _link(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:  # another disk, or one without links
        shutil.copyfile(source, target)
