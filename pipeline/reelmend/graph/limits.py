"""Parse YAML within limits, so that no small file can take long or fill the memory."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml

from reelmend.errors import InputError

MAX_BYTES = 1 << 20  # a film given in place of a job is refused unread
MAX_VALUES = 50_000  # keys included
MAX_DEPTH = 32


@dataclass
class _Extent:
    """The size of a value once its aliases are expanded."""

    values: int = 1
    characters: int = 0
    depth: int = 0
    anchor: str | None = None

    def add(self, child: _Extent) -> None:
        self.values += child.values
        self.characters += child.characters
        self.depth = max(self.depth, child.depth + 1)


def compose(text: str, name: str) -> yaml.Node | None:
    """The text as nodes only, so that no tag can build an object."""
    if yaml.__with_libyaml__:
        with suppress(yaml.YAMLError, UnicodeError):  # twenty times as fast, but says less about a mistake
            return _compose(text, name, yaml.CSafeLoader)
    return _compose(text, name, yaml.SafeLoader)


def _compose(text: str, name: str, loader: Any) -> yaml.Node | None:
    total, unfinished, anchors = _Extent(), [_Extent()], dict[str | None, _Extent]()
    for event in yaml.parse(text, loader):
        place = f"{name}, line {event.start_mark.line + 1}" if event.start_mark else name
        if isinstance(event, yaml.CollectionEndEvent):
            value = unfinished.pop()
        elif isinstance(event, yaml.AliasEvent):
            if any(parent.anchor == event.anchor for parent in unfinished):
                raise InputError(f"{place}: this is an alias that contains itself. Write the value out.")
            total.add(value := anchors.get(event.anchor, _Extent()))
        elif isinstance(event, yaml.NodeEvent):
            total.add(value := _Extent(characters=len(getattr(event, "value", "")), anchor=event.anchor))
            anchors[event.anchor] = value
        else:
            continue
        _check(total, len(unfinished) + value.depth, place)
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append(value)
        else:
            unfinished[-1].add(value)
    return yaml.compose(text, loader)


def _check(total: _Extent, depth: int, place: str) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"{place}: values are nested over {MAX_DEPTH} deep. Check the brackets and indents.")
    if total.values > MAX_VALUES or total.characters > MAX_BYTES:
        raise InputError(
            f"{place}: with its aliases written out, the job is over {MAX_VALUES:,} values or 1 MiB. "
            "Use fewer aliases, or split the job."
        )
