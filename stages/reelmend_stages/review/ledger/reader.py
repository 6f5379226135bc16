"""Read a ledger: its table as a stream, and any one frame in full."""

from __future__ import annotations

import os
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reelmend import InputError
from reelmend_stages.media.timecode import advance
from reelmend_stages.review.decisions import Decisions, Film, Rejection
from reelmend_stages.review.ledger import coding
from reelmend_stages.review.ledger.cells import Grid
from reelmend_stages.review.ledger.header import HEADER_FILE, FilmFile, damaged, read_header
from reelmend_stages.review.ledger.repairs import ROW, FrameRepairs, repair_id


class Checksums(NamedTuple):
    """A frame's MD5, in hexadecimal."""

    input: str
    output: str


class Ledger:
    """A ledger's folder. Frames have the input's numbers; the output's frame 0 is `frames.start`.

    It holds no file open, and 50 bytes a frame in memory. Damage is raised as `InputError` when it is met.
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
        with self._reading(coding.INDEX_FILE) as file:
            data = file.read_bytes()
            if zlib.crc32(data) != contents.index_crc or len(data) != len(self.frames) * coding.ENTRY.itemsize:
                raise damaged(file)
        self._index = np.frombuffer(data, coding.ENTRY)
        self._offsets = np.append(0, np.cumsum(self._index["bytes"], dtype=np.int64))
        table_bytes = contents.blocks[-1][1] if contents.blocks else 0
        for name, size in [(coding.SAMPLES_FILE, self._offsets[-1]), (coding.TABLE_FILE, table_bytes)]:
            with self._reading(name) as file:
                if file.stat().st_size != size:
                    raise damaged(file)

    def __len__(self) -> int:
        return self.header.contents.repairs

    @property
    def counts(self) -> np.ndarray:
        """How many repairs each of `frames` has."""
        return self._index["repairs"]

    @cached_property
    def cuts(self) -> list[int]:
        """The frames that start a shot."""
        return (np.flatnonzero(self._index["cut"]) + self.frames.start).tolist()

    @property
    def input_path(self) -> Path | None:
        """Where the input is now: as it lay from the ledger, or else where it was. None if it is in neither place."""
        return self._locate(self.header.input)

    @property
    def output_path(self) -> Path | None:
        return self._locate(self.header.output)

    def batches(self) -> Iterator[np.ndarray]:
        """Every repair as a `ROW`, in order, some thousands at a time. A frame is never split."""
        return map(self._block, range(len(self.header.contents.blocks)))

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
        place = self.frames.index(int(frame))
        return self._bytes(coding.SAMPLES_FILE, *self._offsets[place : place + 2].tolist())

    def checksums(self, frame: int) -> Checksums:
        entry = self._index[self.frames.index(int(frame))]
        return Checksums(entry["input"].tobytes().hex(), entry["output"].tobytes().hex())

    def timecode(self, frame: int) -> str:
        """Empty at under one frame a second."""
        return advance(self.header.timecode, frame, self.header.clip.rate) or ""

    def decisions(self) -> Decisions:
        """The decisions to add to. They hold the repairs that were rejected before this ledger was made."""
        clip, source = self.header.clip, self.header.input
        name = Path(source.path).name
        film = Film(name=name, width=clip.width, height=clip.height, frames=clip.frames, pixels=source.pixels)
        return Decisions(ledger=self.path.name, film=film, rejected=list(self.header.rejected))

    def rejection(self, row: np.void) -> Rejection:
        """The entry of a decisions file that rejects this repair."""
        place = {name: int(row[name]) for name in ("frame", "left", "top", "width", "height")}
        checksum = self.checksums(place["frame"]).input
        return Rejection(id=repair_id(row), kind=self.kinds[row["kind"]], checksum=checksum, note="", **place)

    def _block(self, number: int) -> np.ndarray:
        if self._last_block[0] != number:
            blocks = self.header.contents.blocks
            data = self._bytes(coding.TABLE_FILE, blocks[number - 1][1] if number else 0, blocks[number][1])
            with self._reading(coding.TABLE_FILE) as file:
                rows = coding.unpack_rows(data)
                if rows["kind"].max() >= len(self.kinds) or rows["method"].max() >= len(self.methods):
                    raise damaged(file.with_name(HEADER_FILE))
            rows.flags.writeable = False
            self._last_block = number, rows
        return self._last_block[1]

    def _bytes(self, name: str, start: int, stop: int) -> bytes:
        with self._reading(name) as path, path.open("rb") as file:
            file.seek(start)
            return file.read(stop - start)

    def _locate(self, film: FilmFile) -> Path | None:
        beside = Path(os.path.normpath(self.path.resolve() / film.relative)) if film.relative else None
        for path in filter(None, [beside, Path(film.path) if film.path else None]):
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
