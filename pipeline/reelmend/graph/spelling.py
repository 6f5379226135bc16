"""Help with a name that is not known."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from unicodedata import normalize


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    choices = sorted(known)
    longer = [choice for choice in choices if name.lower() in choice.split("_")]
    if near := longer if len(longer) == 1 else get_close_matches(name.lower(), choices, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


def respell(name: str, known: Iterable[str]) -> str:
    """The one known name that differs from this only in letter case or width, or else the name as it is."""
    alike = [other for other in known if other.casefold() == normalize("NFKC", name).casefold()]
    return alike[0] if len(alike) == 1 else name


def as_on_disk(folder: Path, written: str) -> Path:
    """A path from `folder`. An accent is one character as typed and two as a Mac names files: take the one there is."""
    for spelling in (written, normalize("NFC", written), normalize("NFD", written)):
        if os.path.lexists(folder / spelling):
            return folder / spelling
    return folder / written
