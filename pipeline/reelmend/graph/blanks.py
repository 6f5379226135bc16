"""The blanks of a collection, such as `{name}`, which each reel fills in for itself."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from reelmend.graph.spelling import respell, suggest

BLANKS = ("path", "name", "ext", "folder", "parent")
KNOWN_BLANK = re.compile(rf"\{{({'|'.join(BLANKS)})\}}", re.IGNORECASE)
_TOKEN = re.compile(r"\{\{|\}\}|\{(\w+)\}")


def fill_blanks(value: Any, words: Mapping[str, str], complain: Callable[[str], None]) -> Any:
    """The value with its blanks filled in. What is filled in is never read again, so a name may hold anything."""

    def word(token: re.Match[str]) -> str:
        if token[1] is None:
            return token[0][0]
        if (blank := respell(token[1], words)) not in words:
            complain(f"there is no blank called {token[0]}. {suggest(blank, words)} Write a brace itself twice.")
        return words.get(blank, token[0])

    if isinstance(value, dict) and list(value.values()) == [None]:  # what YAML makes of {path} without quotes
        bare = f"{{{next(iter(value))}}}"
        value = bare if KNOWN_BLANK.fullmatch(bare) else value
    if isinstance(value, dict):
        return {key: fill_blanks(item, words, complain) for key, item in value.items()}
    if isinstance(value, list):
        return [fill_blanks(item, words, complain) for item in value]
    return _TOKEN.sub(word, value) if isinstance(value, str) else value
