"""Read a ledger: its table as a stream, and any one frame in full."""

from __future__ import annotations

import os
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from reelmend import InputError
from reelmend_stages.media.timecode import advance
from reelmend_stages.review.decisions import Decisions, Film, Rejection
from reelmend_stages.review.ledger import coding
from reelmend_stages.review.ledger.cells import Grid
from reelmend_stages.review.ledger.checksums import holds
from reelmend_stages.review.ledger.difference import Difference
from reelmend_stages.review.ledger.header import HEADER_FILE, FilmFile, damaged, read_header
from reelmend_stages.review.ledger.repairs import ROW, FrameRepairs, inventing, repair_id
from reelmend_stages.review.ledger.suspects import NO_SUSPECTS, Suspects


class Checksums(NamedTuple):
    """A frame's MD5, in hexadecimal."""

    input: str
    output: str


class Ledger:
    """A ledger's folder. Frames have the input's numbers; the output's frame 0 is `frames.start`.

    It holds no file open, and 80 bytes a frame in memory. Damage is raised as `InputError` when it is met.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path).absolute()
        self.path = path.parent if path.name == HEADER_FILE and path.is_file() else path
        self.header = read_header(self.path)
        contents, clip = self.header.contents, self.header.clip
        self.frames = range(contents.start, contents.stop)
        self.kinds, self.methods = contents.kinds, contents.methods
        self.grid = Grid(clip.shape, clip.format, clip.interlaced)
        self._last_block: tuple[int, np.ndarray] = -1, np.zeros(0, ROW)
        self.index = self._read_index()
        """A `coding.ENTRY` for each of `frames`."""
        self._offsets = {
            name: np.append(0, np.cumsum(self.index[column], dtype=np.int64))
            for name, column in [(coding.SAMPLES_FILE, "bytes"), (coding.SUSPECTS_FILE, "suspect_bytes")]
        }
        sizes = {name: offsets[-1] for name, offsets in self._offsets.items()}
        sizes[coding.TABLE_FILE] = contents.blocks[-1][1] if contents.blocks else 0
        for name, size in sizes.items():
            with self._reading(name) as file:
                if (name != coding.SUSPECTS_FILE or self.header.version > 1) and file.stat().st_size != size:
                    raise damaged(file)
        if not self._header_fits():
            raise damaged(self.path / HEADER_FILE)

    def __len__(self) -> int:
        return self.header.contents.repairs

    @property
    def counts(self) -> np.ndarray:
        """How many repairs each of `frames` has."""
        return self.index["repairs"]

    @cached_property
    def invented(self) -> np.ndarray:
        """How many pixels of each of `frames` were made anew. Version 1 knows only each whole repair's method."""
        if self.header.version > 1:
            return self.index["invented"]
        pixels, invents = np.zeros(len(self.frames), np.int64), inventing(self.methods)
        for rows in self.batches():
            np.add.at(pixels, rows["frame"] - self.frames.start, rows["area"] * invents[rows["method"]])
        return pixels

    @cached_property
    def cuts(self) -> list[int]:
        """The frames that start a shot."""
        return (np.flatnonzero(self.index["cut"]) + self.frames.start).tolist()

    @property
    def input_path(self) -> Path | None:
        """Where the input is now: as it lay from the ledger, or else where it was. None if it is in neither place."""
        return self._locate(self.header.input)

    @property
    def output_path(self) -> Path | None:
        return self._locate(self.header.output)

    def batches(self, frames: range | None = None) -> Iterator[np.ndarray]:
        """Every repair, or those of `frames`, as a `ROW`: in order, some thousands at a time. No frame is split."""
        frames, blocks = self.frames if frames is None else frames, self.header.contents.blocks
        first, last = (bisect_right(blocks, n, key=lambda block: block[0]) for n in (frames.start, frames.stop - 1))
        for rows in map(self._block, range(first, min(last + 1, len(blocks)))):
            yield rows[slice(*np.searchsorted(rows["frame"], [frames.start, frames.stop]))]

    def rows(self, frame: int) -> np.ndarray:
        """One frame's `ROW`s."""
        if not (count := self.counts[self.frames.index(int(frame))]):
            return np.zeros(0, ROW)
        with self._reading(coding.TABLE_FILE) as file:
            block = self._block(bisect_right(self.header.contents.blocks, frame, key=lambda block: block[0]))
            first, stop = np.searchsorted(block["frame"], [frame, frame + 1])
            if stop - first != count:
                raise damaged(file)
        return block[first:stop]

    def repairs(self, frame: int) -> FrameRepairs:
        """One frame's repairs, with their masks and original samples."""
        rows, data = self.rows(frame), self.packed_samples(frame)
        with self._reading(coding.SAMPLES_FILE):
            return FrameRepairs(
                self.grid, rows, self.kinds, self.methods, *coding.unpack_samples(data, self.grid, rows)
            )

    def packed_samples(self, frame: int) -> bytes:
        return self._part(coding.SAMPLES_FILE, frame)

    def suspects(self, frame: int) -> Suspects:
        """The places on one frame that a detector doubted, and that were not repaired."""
        if not (count := int(self.entry(frame)["suspects"])):
            return NO_SUSPECTS
        with self._reading(coding.SUSPECTS_FILE) as file:
            suspects = coding.unpack_suspects(self.packed_suspects(frame), count, self.grid)
            if (suspects.rows["frame"] != frame).any():
                raise damaged(file)
        return suspects

    def packed_suspects(self, frame: int) -> bytes:
        return self._part(coding.SUSPECTS_FILE, frame)

    def difference(self, frame: int) -> Difference:
        return Difference(*(int(self.entry(frame)[name]) for name in ("difference", "difference_x", "difference_y")))

    def entry(self, frame: int) -> np.void:
        return self.index[self.frames.index(int(frame))]

    def checksums(self, frame: int) -> Checksums:
        entry = self.entry(frame)
        return Checksums(entry["input"].tobytes().hex(), entry["output"].tobytes().hex())

    def timecode(self, frame: int) -> str:
        """Empty at under one frame a second."""
        return advance(self.header.timecode, frame, self.header.clip.rate) or ""

    def decisions(self) -> Decisions:
        """The decisions to add to. They hold those that the job followed when it made this ledger."""
        clip, source = self.header.clip, self.header.input
        name = Path(source.path).name
        film = Film(name=name, width=clip.width, height=clip.height, frames=clip.frames, pixels=source.pixels)
        try:
            return Decisions(ledger=self.path.name, film=film, rejected=self.header.rejected, **dict(self.header.edits))
        except ValidationError:
            raise damaged(self.path / HEADER_FILE) from None

    def rejection(self, row: np.void, kinds: Sequence[str] | None = None) -> Rejection:
        """The entry of a decisions file that rejects this repair. `kinds` is for a row that is not the ledger's."""
        place = {name: int(row[name]) for name in ("frame", "left", "top", "width", "height")}
        checksum = self.checksums(place["frame"]).input
        return Rejection(
            id=repair_id(row), kind=(kinds or self.kinds)[row["kind"]], checksum=checksum, note="", **place
        )

    def _read_index(self) -> np.ndarray:
        stored = coding.ENTRY if self.header.version > 1 else coding.FIRST_ENTRY
        with self._reading(coding.INDEX_FILE) as file:
            if not file.is_file() or file.stat().st_size != len(self.frames) * stored.itemsize:
                raise damaged(file)
            data = file.read_bytes()
            if zlib.crc32(data) != self.header.contents.index_crc:
                raise damaged(file)
        index = np.zeros(len(self.frames), coding.ENTRY)
        index[list(stored.names or ())] = np.frombuffer(data, stored)
        return index

    def _header_fits(self) -> bool:
        """Whether the header agrees with itself and with the index, which has a checksum."""
        header, contents = self.header, self.header.contents
        edges = np.array([(contents.start, 0), *contents.blocks], np.int64)
        return bool(
            contents.start < contents.stop <= header.clip.frames
            and (np.diff(edges, axis=0) > 0).all()
            and edges[-1, 0] <= contents.stop
            and self.counts.sum() == self.counts[: edges[-1, 0] - contents.start].sum() == contents.repairs
            and self.counts.max() <= header.clip.width * header.clip.height
            and all(not film.pixels or holds(film.pixels, header.clip.format) for film in (header.input, header.output))
        )

    def _block(self, number: int) -> np.ndarray:
        # One value, so that threads which share the ledger never pair a number with another block's rows.
        held, rows = self._last_block
        if held != number:
            blocks, first = self.header.contents.blocks, self.frames.start
            (start, offset), (stop, end) = blocks[number - 1] if number else (first, 0), blocks[number]
            data, counts = self._bytes(coding.TABLE_FILE, offset, end), self.counts[start - first : stop - first]
            with self._reading(coding.TABLE_FILE) as file:
                rows = coding.unpack_rows(data, int(counts.sum()), self.grid)
                if not np.array_equal(rows["frame"], np.arange(start, stop).repeat(counts)):
                    raise damaged(file)
                if rows["kind"].max() >= len(self.kinds) or rows["method"].max() >= len(self.methods):
                    raise damaged(file.with_name(HEADER_FILE))
            rows.flags.writeable = False
            self._last_block = number, rows
        return rows

    def _part(self, name: str, frame: int) -> bytes:
        place = self.frames.index(int(frame))
        start, stop = self._offsets[name][place : place + 2].tolist()
        return self._bytes(name, start, stop) if stop > start else b""

    def _bytes(self, name: str, start: int, stop: int) -> bytes:
        with self._reading(name) as path, path.open("rb") as file:
            file.seek(start)
            return file.read(stop - start)

    def _locate(self, film: FilmFile) -> Path | None:
        beside = Path(os.path.normpath(self.path.resolve() / film.relative)) if film.relative else None
        for path in filter(None, [beside, Path(film.path) if film.path else None]):
            with suppress(OSError):  # a name that is too long, or a folder that may not be entered
                if path.exists() or (any(sign in path.name for sign in "%#*") and path.parent.is_dir()):
                    return path
        return None

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        try:
            yield self.path / name
        except (FileNotFoundError, zlib.error, ValueError, IndexError):
            raise damaged(self.path / name) from None
        except OSError as error:
            raise InputError(f"Cannot read {self.path / name}: {error.strerror}. Check the disk.") from None
