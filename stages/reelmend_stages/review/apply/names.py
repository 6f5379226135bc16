"""What a review's files are called, unless the user says."""

from __future__ import annotations

from pathlib import Path

from reelmend_stages.media.sequence.series import Pattern


def decisions_beside(ledger: Path) -> Path:
    return ledger.with_name(f"{ledger.name.removesuffix('.ledger')}.decisions.json")


def reviewed(path: Path) -> Path:
    """The name for a film or a ledger with decisions applied. A pattern stays, in a folder that is renamed."""
    if Pattern.of(path):
        return path.parent.with_name(f"{path.parent.name}-reviewed") / path.name
    if path.is_dir() and path.suffix != ".ledger":
        return path.with_name(f"{path.name.replace('.', '_')}-reviewed")  # with a suffix, it would name a file
    return path.with_name(f"{path.stem}-reviewed{path.suffix}")


def home_of(film: Path) -> Path:
    """The file or the folder that an output's path makes."""
    return film.parent if Pattern.of(film) else film


def ledger_beside(film: Path) -> Path:
    return home_of(film).with_suffix(".ledger")
