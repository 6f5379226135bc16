"""Write a ledger frame by frame, in bounded memory."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType

import numpy as np

from reelmend_stages.review.ledger import coding
from reelmend_stages.review.ledger.difference import Difference
from reelmend_stages.review.ledger.header import Contents, Header
from reelmend_stages.review.ledger.reader import Checksums, Ledger
from reelmend_stages.review.ledger.repairs import ROW, FrameRepairs
from reelmend_stages.review.ledger.suspects import NO_SUSPECTS, Suspects, worth

_BLOCK_ROWS = 4096  # enough to compress well, and few enough to unpack for the sake of one frame
_NO_DIFFERENCE = Difference()
_NO_CHECKSUMS = Checksums("0" * 32, "0" * 32)


class LedgerWriter:
    """Fills a folder with consecutive frames from `start`. The header is written last, when the `with` block ends."""

    def __init__(self, folder: Path, header: Header, start: int = 0) -> None:
        self._folder, self._header = folder, header
        self._contents = Contents(start=start, stop=start)
        self._waiting: list[np.ndarray] = []
        self._waiting_rows = 0

    def __enter__(self) -> LedgerWriter:
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            names = coding.INDEX_FILE, coding.TABLE_FILE, coding.SAMPLES_FILE, coding.SUSPECTS_FILE
            self._index, self._table, self._samples, self._suspects = (
                stack.enter_context((self._folder / n).open("wb")) for n in names
            )
            self._files = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._files:
            if error is not None:
                return
            self._end_block()
        self._header.model_copy(update={"contents": self._contents}).save(self._folder)

    def add(
        self,
        repairs: FrameRepairs,
        checksums: Checksums = _NO_CHECKSUMS,
        *,
        cut: bool = False,
        suspects: Suspects = NO_SUSPECTS,
        difference: Difference = _NO_DIFFERENCE,
    ) -> None:
        """Record the next frame. `cut` says that it starts a shot."""
        samples, doubted = coding.pack_samples(repairs), coding.pack_suspects(suspects)
        own = len(samples), len(repairs), cut, *map(bytes.fromhex, checksums), repairs.invented
        left = len(doubted), len(suspects.rows), worth(suspects.rows).max(initial=0), *difference
        rows = self._renamed(repairs.rows, repairs.kinds, repairs.methods)
        self._add(np.array((*own, *left), coding.ENTRY).tobytes(), rows, samples, doubted)

    def append(self, part: Ledger, frames: range | None = None) -> None:
        """Record another ledger's frames, which follow on. The bytes do not depend on how the film was divided."""
        frames = part.frames if frames is None else frames
        if frames.start != self._contents.stop:
            raise ValueError(f"{part.path} starts at frame {frames.start}, not {self._contents.stop}")
        for frame in frames:
            entry = part.entry(frame).copy()
            entry["invented"] = part.invented[frame - part.frames.start]
            rows = self._renamed(part.rows(frame), part.kinds, part.methods)
            self._add(entry.tobytes(), rows, part.packed_samples(frame), part.packed_suspects(frame))

    def _renamed(self, rows: np.ndarray, kinds: Sequence[str], methods: Sequence[str]) -> np.ndarray:
        """The rows with this ledger's frame number and codes, which are given out in order of first use."""
        rows, contents = rows.copy(), self._contents
        rows["frame"] = contents.stop
        for column, theirs, ours in [("kind", kinds, contents.kinds), ("method", methods, contents.methods)]:
            codes = np.zeros(len(theirs), np.uint8)
            for code in dict.fromkeys(rows[column].tolist()):
                if theirs[code] not in ours:
                    ours.append(theirs[code])
                codes[code] = ours.index(theirs[code])
            rows[column] = codes[rows[column]]
        return rows

    def _add(self, entry: bytes, rows: np.ndarray, samples: bytes, suspects: bytes) -> None:
        self._index.write(entry)
        self._samples.write(samples)
        self._suspects.write(suspects)
        self._contents.index_crc = zlib.crc32(entry, self._contents.index_crc)
        self._contents.stop += 1
        self._contents.repairs += len(rows)
        if len(rows):
            self._waiting.append(rows)
            self._waiting_rows += len(rows)
        if self._waiting_rows >= _BLOCK_ROWS:
            self._end_block()

    def _end_block(self) -> None:
        if self._waiting:
            self._table.write(coding.pack_rows(np.concatenate(self._waiting, dtype=ROW)))
            self._contents.blocks.append((self._contents.stop, self._table.tell()))
            self._waiting, self._waiting_rows = [], 0
