"""Give finished outputs their names, and remember which files reelmend wrote."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import xxhash
from pydantic import TypeAdapter, ValidationError

from reelmend.engine.checks.paths import real
from reelmend.engine.store.atomic import files_in, read_record, remove, rename, sync, sync_tree, write_record
from reelmend.errors import InputError

Stamps = dict[str, list[int]]
"""The size and time of change of each file of an output, by its name within it."""


@dataclass(frozen=True)
class _Made:
    fingerprint: str
    files: Stamps


_RECORD = TypeAdapter(dict[str, _Made])


class Outputs:
    """The record of what one work folder's jobs have made."""

    def __init__(self, record: Path) -> None:
        self._path = record
        try:
            self._made = _RECORD.validate_python(read_record(record).get("outputs"))
        except ValidationError:  # then no file counts as ours, so none is replaced unasked
            self._made = {}

    def is_done(self, target: Path, fingerprint: str) -> bool:
        """Whether the same job made this output, and it has not changed since."""
        written = self._written(target, fingerprint)
        return bool(written) and written.items() <= _stamps(target).items()

    def check_free(self, target: Path, fingerprint: str) -> None:
        """Refuse a target that holds anything but part of this same job's output."""
        if not _stamps(target).items() <= self._written(target, fingerprint).items():
            made = self._made.get(str(real(target)))
            other = made and made.fingerprint != fingerprint
            why = ", made from another input or with other settings" if other else ""
            raise InputError(f"{target} already exists{why}. Choose another name, or replace it with --overwrite.")

    def draft_of(self, target: Path) -> Path:
        """Where to build an output: a hidden name beside it, the same on each run so that leftovers are found."""
        tag = xxhash.xxh32_hexdigest(os.fsencode(self._path) + os.fsencode(target))
        return real(target).with_name(f".reelmend-partial-{tag}{target.suffix}")

    def publish(self, draft: Path, target: Path, fingerprint: str) -> None:
        """Move a finished output into place. In a folder, files of other names than ours stay."""
        target = real(target)
        if target.exists() and target.is_dir() != draft.is_dir():
            kinds = ("a folder", "a file") if target.is_dir() else ("a file", "a folder")
            raise InputError(f"{target} is {kinds[0]}, but the output is {kinds[1]}. Move it, or choose another name.")
        sync_tree(draft)
        stamps = _stamps(draft)
        self._remove_outdated(target, keep=stamps)
        # Recorded first: stamps survive a rename, so a run killed just after it still knows the output as its own.
        self._made[str(target)] = _Made(fingerprint, stamps)
        write_record(self._path, {"outputs": _RECORD.dump_python(self._made)})
        if target.is_dir():
            for name in stamps:
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                rename(draft / name, target / name)
            sync(target)
            remove(draft)
        else:
            rename(draft, target)
        sync(target.parent)

    def _written(self, target: Path, fingerprint: str) -> Stamps:
        made = self._made.get(str(real(target)))
        return made.files if made and made.fingerprint == fingerprint else {}

    def _remove_outdated(self, target: Path, keep: Stamps) -> None:
        earlier = self._made[str(target)].files if str(target) in self._made else {}
        for name, stamp in _stamps(target).items():
            if name not in keep and earlier.get(name) == stamp:
                (target / name).unlink()


def _stamps(path: Path) -> Stamps:
    stats = {file.relative_to(path).as_posix(): file.stat() for file in files_in(path)}
    return {name: [stat.st_size, stat.st_mtime_ns] for name, stat in stats.items()}
