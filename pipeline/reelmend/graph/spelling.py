"""Help with a name that is not known."""

from collections.abc import Iterable
from difflib import get_close_matches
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
