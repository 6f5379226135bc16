"""Numbered pictures, or one picture, as a clip."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import xxhash

from reelmend import Clip, InputError, Mask, Picture
from reelmend_stages.media.files import stamp
from reelmend_stages.media.formats.dpx import Dpx
from reelmend_stages.media.formats.exr import read_exr_attributes
from reelmend_stages.media.formats.header import Header
from reelmend_stages.media.origin import Origin, Timecode, Timeline, origin_of
from reelmend_stages.media.planes import planar_name
from reelmend_stages.media.sequence.numbering import check_no_gaps, common_step
from reelmend_stages.media.sequence.read_image import read_colour_tags, read_header, read_still, read_timecode
from reelmend_stages.media.sequence.series import PictureSeries
from reelmend_stages.media.streams import SourceStream

USUAL_RATE = Fraction(24)
"""For a source that states none."""
_REBUILD = "Or set this stage's `missing` to `rebuild`, as in --set film.missing=rebuild."
_RATES = 0.01, 1000  # frames a second
_ENDS = 2  # known frames on each side that a gap is rebuilt from


@dataclass(frozen=True, eq=False)
class PictureSequence:
    series: PictureSeries
    clip: Clip
    as_shown: bool
    is_quick_to_reread: bool
    """Whether every frame has a file, and none is compressed."""

    def fingerprint(self, frames: range) -> str:
        origin, usable = origin_of(self.clip), self.series.usable
        frames = range(self.clip.frames)[max(frames.start, 0) : frames.stop]
        if not all(map(self.series.file, frames)):
            first, stop = bisect_left(usable, frames.start) - _ENDS, bisect_left(usable, frames.stop) + _ENDS
            ends = usable[max(first, 0) : stop]
            frames = range(min(frames.start, ends[0]), max(frames.stop, ends[-1] + 1))
        files = [origin.video, *map(self.series.file, frames)]
        return xxhash.xxh3_64_hexdigest(ascii([origin.colour_tags, [file and stamp(file) for file in files]]).encode())

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        while frame < self.clip.frames:
            if self.series.file(frame):
                yield frame, self._stored(frame)
                frame += 1
            else:
                gap = self.series.gap_at(frame)
                yield from self._rebuilt(gap, frame)
                frame = gap.stop

    def _stored(self, frame: int) -> Picture:
        """The frame's own picture, or else the nearest."""
        _, path = self.series.nearest(frame)
        picture = read_still(path, as_shown=self.as_shown)
        extra_alpha = picture.alpha is not None and not origin_of(self.clip).alpha
        if (picture.shape, picture.format) != (self.clip.shape, self.clip.format) or extra_alpha:
            (height, width), pixels = picture.shape, planar_name(picture.format, alpha=picture.alpha is not None)
            raise InputError(
                f"{path} (frame {frame}) is {width}x{height} {pixels}, unlike "
                f"{self.series.name(0)}. Export all the pictures with one size and pixel format."
            )
        return picture

    def _rebuilt(self, gap: range, first: int) -> Iterator[tuple[int, Picture]]:
        """The gap's frames from `first` on."""
        from reelmend_stages.motion.interpolation.gap import Still, bridge, rebuild  # slow to import, and seldom needed

        def side(end: int, step: int) -> list[Still]:
            frames = takewhile(self.series.file, range(end, end + _ENDS * step, step))
            return [Still(self._stored(frame), Mask.empty(self.clip.shape)) for frame in frames]

        motion = bridge(side(gap.start - 1, -1), side(gap.stop, 1), len(gap))
        everything = Mask(np.ones(self.clip.shape, bool))
        for frame in range(first, gap.stop):
            yield frame, rebuild(motion, frame - gap.start, self._stored(frame), everything)


def check_series(folder: Path, files: dict[int, str], notice: Callable[[str], None], *, rebuild: bool) -> PictureSeries:
    """Check the numbering and every picture's header. With `rebuild`, what would be refused is left out and told."""
    first, step = min(files), common_step(files)
    numbers, faults = range(first, max(files) + 1, step), _faults(folder, files)
    usable = {number: name for number, name in files.items() if number not in faults}
    if not usable:
        raise InputError(faults[first])
    series = PictureSeries(folder, usable, numbers, [(number - first) // step for number in usable])
    if not rebuild:
        try:
            check_no_gaps(folder, files)
        except InputError as error:
            raise InputError(f"{error} {_REBUILD}") from None
        if faults:
            others = f" {len(faults) - 1} more cannot be used." * (len(faults) > 1)
            raise InputError(f"{faults[min(faults)]} {_REBUILD}{others}")
    for before, after in pairwise([-1, *series.usable, len(numbers)]):
        if lost := range(before + 1, after):
            _check_run(series, lost)
        for frame in lost:
            why = faults.get(numbers[frame], f"{folder / series.name(frame)} is missing.").split(". ")[0].rstrip(".")
            notice(f"Frame {frame} is rebuilt from its neighbours: {why}.")
    return series


def stated_rate(series: PictureSeries) -> float | None:
    """The frames a second that the first picture's header gives, if any."""
    _, path = series.nearest(0)
    decoder = read_header(path).decoder
    rate = Dpx.open(path).rate if decoder == "dpx" else read_exr_attributes(path).rate if decoder == "exr" else None
    return float(rate) if rate and _RATES[0] <= rate <= _RATES[1] else None


def probe_pictures(
    series: PictureSeries,
    rate: Fraction | None,
    stated: Fraction | None,
    sound: tuple[Path, SourceStream] | None,
    as_shown: bool,
) -> PictureSequence:
    """`rate` is the job's, which overrides the one `stated` in the headers."""
    (first, file), frames, states_rate = series.nearest(0), len(series.numbers), bool(rate or stated)
    header, picture = read_header(file), read_still(file, as_shown=as_shown)
    rate = rate or stated or USUAL_RATE
    timecode, (reel, header_only) = read_timecode(file, stated or rate), _own_fields(file, header)
    origin = Origin(
        read_colour_tags(file, as_shown=as_shown),
        picture.alpha is not None,
        Timeline.steady(frames, rate),
        video=sound[0] if sound else None,
        stream=-1,
        metadata=header.metadata,
        jpeg=file if header.decoder == "mjpeg" else None,
        series=series,
        streams=sound[1:] if sound else (),
        timecode=Timecode(timecode, first / rate) if timecode else None,
        reel=reel,
        states_rate=states_rate,
        stretch=(stated or rate) / rate,
        header_only=header_only,
    )
    clip = Clip(header.width, header.height, frames, rate, picture.format, origin)
    return PictureSequence(series, clip, as_shown, header.decoder == "dpx" and len(series.usable) == frames)


def _own_fields(path: Path, header: Header) -> tuple[str, tuple[str, ...]]:
    """The reel's name, and the names of what only this kind of picture can state."""
    if header.decoder == "dpx":
        dpx = Dpx.open(path)
        return dpx.reel, dpx.own_fields
    if header.decoder == "exr":
        attributes = read_exr_attributes(path)
        return attributes.reel, ("chromaticities",) * attributes.has_chromaticities
    return "", ()


def _faults(folder: Path, files: dict[int, str]) -> dict[int, str]:
    """What is wrong with each file that cannot be read, or that is unlike most of the others."""
    faults, headers, kinds = {}, {}, dict[Header, Header]()
    for number, name in files.items():
        try:
            header = read_header(folder / name)
            headers[number] = kinds.setdefault(header, header)  # one copy of each profile, however long the reel
        except InputError as error:
            faults[number] = str(error)
    for usual, _ in Counter(headers.values()).most_common(1):
        example = files[next(number for number, header in headers.items() if header is usual)]
        faults |= {
            number: f"{folder / files[number]} is {header} ({header.decoder}), but {example} is {usual} "
            f"({usual.decoder}). Export all the pictures with one size and pixel format."
            for number, header in headers.items()
            if header is not usual
        }
    return faults


def _check_run(series: PictureSeries, lost: range) -> None:
    from reelmend_stages.motion.interpolation.gap import LONGEST_GAP

    if len(lost) > LONGEST_GAP:
        raise InputError(
            f"{len(lost)} pictures in a row, from {series.name(lost.start)}, are missing from {series.folder} or "
            f"cannot be used, and at most {LONGEST_GAP} can be rebuilt. Put them back, or renumber the rest."
        )
