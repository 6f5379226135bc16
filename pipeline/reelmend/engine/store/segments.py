"""Finished pieces on disk. A segment is a folder named by its fingerprint, and carries a hash of its contents."""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import xxhash

from reelmend.engine.plan import Piece
from reelmend.engine.store.atomic import (
    drop_from_cache,
    files_in,
    read_record,
    remove,
    rename,
    sync,
    sync_tree,
    write_record,
)

Tallies = Mapping[str, Mapping[str, int]]
"""The counts for the summary, by node."""

_OURS = re.compile(r"[0-9a-f]{32}(\.[0-9a-f]+\.partial)?")
_RECORD = "segment.json"
_CONTENTS = "data"


@dataclass(frozen=True)
class SegmentStore:
    folder: Path

    def contents(self, piece: Piece) -> Path:
        """The folder that the sink filled."""
        return self.folder / piece.fingerprint / _CONTENTS

    def begin(self, piece: Piece) -> Path:
        """An empty folder for a sink to fill, under a name that no other attempt shares."""
        contents = self.folder / f"{piece.fingerprint}.{secrets.token_hex(4)}.partial" / _CONTENTS
        contents.mkdir(parents=True)
        return contents

    def finish(self, piece: Piece, contents: Path, tallies: Tallies, digests: Mapping[Path, bytes]) -> None:
        """Give a filled folder from `begin` its final name. The files in `digests` are not read back."""
        draft, final = contents.parent, self.folder / piece.fingerprint
        record = {"frames": [piece.frames.start, piece.frames.stop], "tallies": tallies}
        digest = _hash(contents, record, lambda path: [digests.get(path) or _digest(path)])
        write_record(draft / _RECORD, {**record, "digest": digest}, durable=False)
        sync_tree(draft)
        try:
            rename(draft, final, replace=False)  # fails if the name is taken, so two attempts cannot undo each other
        except OSError:
            if self.is_valid(piece):  # another attempt got there first, with the same frames
                remove(draft)
                return
            remove(final)
            rename(draft, final, replace=False)
        sync(self.folder)

    def is_valid(self, piece: Piece, *, is_last_read: bool = False) -> bool:
        """Whether the piece is there, and holds just what was written. A last read leaves nothing in the cache."""
        record, contents = read_record(self.folder / piece.fingerprint / _RECORD), self.contents(piece)
        try:
            if "hash" in record:
                return bool(record.pop("hash") == _hash(contents, record, _blocks))  # version 1
            stated = record.pop("digest", None)
            return bool(stated and stated == _hash(contents, record, lambda path: [_digest(path, is_last_read)]))
        except OSError:
            return False

    def size(self, piece: Piece) -> int:
        return sum(file.stat().st_size for file in files_in(self.contents(piece)))

    def tallies(self, piece: Piece) -> Tallies:
        return read_record(self.folder / piece.fingerprint / _RECORD).get("tallies", {})

    def fingerprints(self) -> set[str]:
        """The names of all finished segments, valid or not."""
        return {entry.name for entry in self._entries() if not entry.suffix}

    def remove_drafts(self) -> None:
        for entry in self._entries():
            if entry.suffix:
                remove(entry)

    def remove_superseded(self, current: Collection[str], frames: range) -> None:
        """Remove the segments within `frames` that are not among the current ones."""
        for name in self.fingerprints().difference(current):
            match read_record(self.folder / name / _RECORD).get("frames"):
                case [int(start), int(stop)] if start < frames.start or stop > frames.stop:
                    continue
            remove(self.folder / name)

    def remove_all(self) -> None:
        for entry in self._entries():
            remove(entry)
        with suppress(OSError):  # it holds something of the user's
            self.folder.rmdir()

    def _entries(self) -> list[Path]:
        return [entry for entry in self.folder.glob("*") if _OURS.fullmatch(entry.name)]


def _hash(folder: Path, record: Mapping[str, object], contents: Callable[[Path], Iterable[bytes]]) -> str:
    digest = xxhash.xxh3_128(json.dumps(record, sort_keys=True).encode())
    for path in files_in(folder):
        digest.update(ascii((path.relative_to(folder).as_posix(), path.stat().st_size)).encode())
        for block in contents(path):
            digest.update(block)
    return digest.hexdigest()


def _digest(path: Path, is_last_read: bool = False) -> bytes:
    """As `Window.report_file` makes it."""
    digest = xxhash.xxh3_128()
    for block in _blocks(path):
        digest.update(block)
    if is_last_read:
        drop_from_cache(path)
    return digest.digest()


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            yield block
