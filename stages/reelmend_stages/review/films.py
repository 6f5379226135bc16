"""Find a ledger's films, and read their frames before and after.

A lossless output and its ledger hold both. Any other output needs the input beside it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from reelmend import Clip, InputError, Picture, Setup
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.media.colour.transfer import integer_picture
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.files import open_video
from reelmend_stages.media.orientation import Turn
from reelmend_stages.media.origin import ColourTags, origin_of
from reelmend_stages.media.timing import on_even_ticks
from reelmend_stages.media.video.reader import damaged
from reelmend_stages.review.display import to_screen
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.ledger.checksums import frame_md5
from reelmend_stages.review.ledger.header import HEADER_FILE
from reelmend_stages.review.ledger.header import damaged as damaged_ledger
from reelmend_stages.review.ledger.provenance import UNCROPPED

_MOST_PADDING = 3  # pixels that a lossy codec adds to a side


class Pair(NamedTuple):
    before: Picture
    after: Picture
    looks: tuple[ColourTags, ColourTags]

    def on_screen(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        return to_screen(self.before, self.looks[0], box), to_screen(self.after, self.looks[1], box)

    def before_on_screen(self) -> np.ndarray:
        return to_screen(self.before, self.looks[0])


class DecodeOnce(Decode):
    """`decode` for a file that serves several jobs, and is indexed for the first."""

    _clip: Clip | None = None

    def prepare(self, setup: Setup) -> Clip:
        self._clip = self._clip or super().prepare(setup)
        return self._clip


class Film(NamedTuple):
    path: Path
    option: str
    """The one that says where it is."""
    source: DecodeOnce
    clip: Clip

    def read(self, frames: Sequence[int]) -> Iterator[Picture]:
        """These frames, which rise. A gap is read through if a seek would land no nearer."""
        place, run_up = 0, 0
        while place < len(frames):
            sought = frames[place]
            with closing(self.source.read(sought)) as pictures:
                for number, picture in pictures:
                    run_up = max(run_up, sought - number)  # from the keyframe before
                    if number == frames[place]:
                        yield picture
                        place += 1
                        if place == len(frames) or frames[place] - number - 1 > run_up:
                            break
                else:
                    raise damaged(self.path, frames[place])

    def mismatch(self, ledger: Ledger, how: str) -> InputError:
        return InputError(f"{self.path} does not match {ledger.path}: {how}. Give the right film with {self.option}.")


@dataclass(frozen=True)
class Films:
    restored: Film
    original: Film | None
    places: Sequence[int]
    """Where in `restored` each of the ledger's frames is."""

    @property
    def _first(self) -> Film:
        return self.original or self.restored

    @property
    def turn(self) -> Turn:
        return Turn.of(self._first.clip)

    @property
    def aspect(self) -> float:
        """An upright pixel's width over its height."""
        aspect = float(origin_of(self._first.clip).colour_tags.aspect or 1)
        return 1 / aspect if self.turn.transposed else aspect

    @property
    def looks(self) -> tuple[ColourTags, ColourTags]:
        """Before and after."""
        return origin_of(self._first.clip).colour_tags, origin_of(self.restored.clip).colour_tags

    @property
    def tags(self) -> dict[str, str]:
        origin = origin_of(self._first.clip)
        if origin.video is None:
            return {}
        with open_video(origin.video, probe=False) as film:
            return dict(film.metadata)

    def moved(self, ledger: Ledger) -> list[str | Path]:
        """The options that name the films which are not where the ledger says."""
        places = [(self.restored, ledger.output_path), (self.original, ledger.input_path)]
        return [word for film, path in places if film and film.path != path for word in (film.option, film.path)]

    def read(self, ledger: Ledger, frames: Sequence[int]) -> Iterator[tuple[int, Pair]]:
        """Each of the ledger's `frames`, which rise, checked against its checksum."""
        results = self.restored.read([self.places[frame - ledger.frames.start] for frame in frames])
        scans = self.original.read(frames) if self.original else None
        for frame, after in zip(frames, results, strict=True):
            if scans:
                before = self.checked_input(ledger, frame, next(scans))
            else:
                after = self.checked_output(ledger, frame, after)
                before = ledger.repairs(frame).undo(after)
            yield frame, Pair(before, after, self.looks)

    def checked_input(self, ledger: Ledger, frame: int, picture: Picture) -> Picture:
        self._check(ledger, frame, frame_md5(picture, ledger.header.input.pixels), ledger.checksums(frame).input)
        return self.like_output(picture)

    def checked_output(self, ledger: Ledger, frame: int, picture: Picture) -> Picture:
        self._check(ledger, frame, frame_md5(picture, ledger.header.output.pixels), ledger.checksums(frame).output)
        return replace(picture, format=ledger.header.clip.format)  # a video cannot say that its samples are log

    def like_output(self, picture: Picture) -> Picture:
        """A picture in the input's format, with the tones that the output gave it."""
        return integer_picture(picture) if self.original and not self.restored.clip.format.is_curved else picture

    def _check(self, ledger: Ledger, frame: int, found: str, recorded: str) -> None:
        if found != recorded:
            raise self._first.mismatch(ledger, f"frame {frame} is not the one that was recorded")


def open_films(ledger: Ledger, restored: Path | None, original: Path | None) -> Films:
    header, clip = ledger.header, ledger.header.clip
    alone = len(ledger.frames) == 1
    result = _open(ledger, restored or ledger.output_path, "--restored", header.output.path, {"alone": alone})
    scan = None
    places: Sequence[int] = range(len(ledger.frames) + 1)
    if header.irreversible:
        scan = _open(ledger, original or ledger.input_path, "--original", header.input.path, header.input.settings)
        _check_size(ledger, scan, clip.frames, 0)
        if origin_of(result.clip).series:  # a folder repeats the frames that its source holds
            firsts = on_even_ticks(scan.clip)[1][ledger.frames.start : ledger.frames.stop + 1]
            places = (firsts - firsts[0]).tolist() if result.clip.frames > len(ledger.frames) else places
    if header.whole_frame_stages and np.less(result.clip.shape, clip.shape).any():
        raise InputError(f"{result.path} is cropped, so the repairs in {ledger.path} do not fit it. {UNCROPPED}")
    _check_size(ledger, result, places[-1], _MOST_PADDING if header.irreversible else 0)
    checked = scan or result
    if replace(checked.clip.format, log=clip.format.log) != clip.format:
        raise checked.mismatch(ledger, "it has another pixel format")
    return Films(result, scan, places)


def _open(ledger: Ledger, path: Path | None, option: str, recorded: str, settings: dict[str, Any]) -> Film:
    if path is None:
        missing = f"Cannot find {recorded}, the {option[2:]} film of {ledger.path}"
        raise InputError(
            f"{missing if recorded else f'{ledger.path} names no {option[2:]} film'}. "
            f"Say where it is with {option} PATH. A report can do without it, given --pictures 0."
        )
    try:
        source = DecodeOnce(Decode.Params.model_validate({**settings, "path": path}))
    except ValidationError:
        raise damaged_ledger(ledger.path / HEADER_FILE) from None
    return Film(source.params.path, option, source, source.prepare(Setup({}, None, lambda notice: None)))


def _check_size(ledger: Ledger, film: Film, frames: int, padding: int) -> None:
    clip, wanted = film.clip, ledger.header.clip
    spare = np.subtract(clip.shape, wanted.shape)
    if clip.frames != frames or spare.min() < 0 or spare.max() > padding:
        found = f"{clip.frames} frames of {clip.width}x{clip.height}"
        raise film.mismatch(ledger, f"it has {found}, not {frames} of {wanted.width}x{wanted.height}")
