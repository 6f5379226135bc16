"""The `import_mask` stage."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Literal

import xxhash
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Mask, Picture, Setup, Source, StageParams
from reelmend_stages.masks.painted import read_mask, same_proportions, scale_mask
from reelmend_stages.media.files import stamp
from reelmend_stages.media.numbering import check_no_gaps, numbered_pictures
from reelmend_stages.media.stills import read_header


class ImportMask(Source):
    """Read a mask from one picture for all frames, or from a folder of numbered pictures. White means repair."""

    class Params(StageParams):
        path: LocalPath = Field(description="A picture, or a folder of numbered pictures.")
        match: Literal["order", "number"] = Field(
            "order",
            description="How a folder's pictures meet the frames: one for each frame, in order; or by the number in "
            "each name, counted from 0, when only some frames have one.",
        )

    inputs = {"picture": Picture | None}
    outputs = {"mask": Mask}
    _film: Clip
    _names: dict[int, str] | None
    """Each frame's file in the folder; None for one picture."""

    def prepare(self, setup: Setup) -> Clip:
        path, film = self.params.path, setup.inputs["picture"][0] if setup.inputs.get("picture") else setup.film
        if film is None:
            raise InputError(f"The mask {path} has no film to take its size from. Add a `decode` stage to the job.")
        self._film, self._names = film, self._match(path, film.frames) if path.is_dir() else None
        files = [path] if self._names is None else [path / name for name in self._names.values()]
        if scaled := {self._checked_shape(file) for file in files} - {film.shape}:
            rows, columns = min(scaled)
            setup.notice(f"The mask {path} is scaled from {columns}x{rows} to the film's {film.width}x{film.height}.")
        first = self._load(files[0])
        if self._names is None and first.is_empty:
            setup.notice(f"The mask {path} marks nothing. White means repair.")
        return film

    def reads(self) -> Sequence[Path]:
        return [self.params.path]

    def fingerprint(self, frames: range) -> str:
        stamps = [file and stamp(file) for file in map(self._file, frames if self._names else [0])]
        return xxhash.xxh3_64_hexdigest(ascii([self._film.shape, stamps]).encode())

    def read(self, frame: int) -> Generator[tuple[int, Mask], None, None]:
        loaded, mask = None, Mask.empty(self._film.shape)
        for number in range(frame, self._film.frames):
            if (file := self._file(number)) != loaded:
                loaded, mask = file, self._load(file) if file else Mask.empty(self._film.shape)
            yield number, mask

    def _file(self, frame: int) -> Path | None:
        if self._names is None:
            return self.params.path
        return self.params.path / self._names[frame] if frame in self._names else None

    def _load(self, file: Path) -> Mask:
        return Mask(scale_mask(read_mask(file), self._film.shape))

    def _match(self, folder: Path, frames: int) -> dict[int, str]:
        pictures = numbered_pictures(folder)
        if self.params.match == "number":
            if (last := max(pictures)) >= frames:
                raise InputError(
                    f"{folder / pictures[last]} is for frame {last}, but the film has {frames} frames, counted from 0. "
                    "Renumber the masks."
                )
            return pictures
        if len(pictures) != frames:
            raise InputError(
                f"{folder} holds {len(pictures)} masks, but the film has {frames} frames. Give one for each frame, "
                "or set this stage's `match` to `number` if they are named by frame."
            )
        check_no_gaps(folder, pictures)
        return dict(enumerate(pictures.values()))

    def _checked_shape(self, file: Path) -> tuple[int, int]:
        header, film = read_header(file), self._film
        if not same_proportions((header.height, header.width), film.shape):
            raise InputError(
                f"The mask {file} is {header.width}x{header.height}, but the film is {film.width}x{film.height}, "
                "which is another shape. Paint the mask over a frame of the film."
            )
        return header.height, header.width
