"""A job file as plain values that remember where they were written, and the mistakes found in it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import yaml

from reelmend.errors import InputError
from reelmend.graph.blanks import KNOWN_BLANK
from reelmend.graph.limits import MAX_BYTES, compose
from reelmend.graph.settings import half_a_setting, unknown_stage
from reelmend.graph.spelling import respell
from reelmend.graph.text import decode, syntax_mistake

Key = tuple[str | int, ...]
"""The way to a value from the top of the document, such as ("stages", "film", "path")."""

TOP_KEYS = ("version", "frames", "reels", "stages")

# YAML 1.1 reads 10:20 as 620, 010 as 8 and `no` as false. Here only these spellings are anything but text.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"-?(0|[1-9]\d{0,17})")
_DECIMAL = re.compile(r"-?\d*\.\d+([eE][-+]?\d+)?")


@dataclass
class Document:
    """A job as written, with the command line's changes."""

    name: str
    folder: Path
    """What the document's relative paths start from."""
    values: Any = None
    _lines: dict[Key, int] = field(default_factory=dict)
    _options: dict[Key, str] = field(default_factory=dict)
    _mistakes: list[tuple[int, str]] = field(default_factory=list)

    @classmethod
    def of(cls, job: str | os.PathLike[str] | Mapping[str, Any]) -> Document:
        """From a job file, or from its values."""
        if not isinstance(job, Mapping):
            return cls.read(Path(job))
        return cls("the job", Path.cwd(), _copy_of(job))

    @classmethod
    def read(cls, path: Path) -> Document:
        try:
            with path.open("rb") as file:
                text = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"Cannot read the job file {path}: {error.strerror}. `reelmend init` writes one."
            ) from None
        if len(text) > MAX_BYTES:
            raise InputError(
                f"{path} has {max(path.stat().st_size, len(text)):,} bytes, and a job cannot be over 1 MiB. To restore "
                "a film, use `reelmend restore`."
            )
        return cls.parse(decode(text, str(path)), str(path), path.absolute().parent)

    @classmethod
    def parse(cls, text: str, name: str, folder: Path) -> Document:
        document = cls(name, folder)
        document.values = document._load(text, (), name)
        document.respell_keys((), TOP_KEYS)
        return document

    def at(self, key: Key) -> Any:
        return reduce(getitem, key, self.values)

    def copy_without(self, top_key: str) -> Document:
        """A copy to change freely, with no mistakes yet."""
        values = deepcopy({name: value for name, value in self.values.items() if name != top_key})
        return Document(self.name, self.folder, values, dict(self._lines), dict(self._options))

    def put(self, key: Key, value: Any, written_at: Key) -> None:
        """Replace a value with one from elsewhere in the file, where any mistake in it is then reported."""
        self.at(key[:-1])[key[-1]] = deepcopy(value)
        self._lines |= _moved(self._lines, written_at, key)

    def override(self, key: Key, value: Any, option: str) -> None:
        """Replace a value, on behalf of a command-line option."""
        parent = self.values
        for step in key[:-1]:
            parent = parent.get(step) if isinstance(parent, dict) else None
        if isinstance(parent, dict):  # anything else is reported when the job is checked
            parent[key[-1]] = value
            self._options[key] = option

    def apply_setting(self, name: str, value: Any) -> None:
        """Apply `--set STAGE.PARAM=VALUE`. Text is read as it would be in the file."""
        option = f"--set {name}={value}"
        stage, _, parameter = name.partition(".")
        stages = self.values.get("stages") if isinstance(self.values, dict) else None
        if not isinstance(stages, dict):
            return  # reported when the job is checked
        stage = respell(stage, stages)
        if not parameter:
            self._mistakes.append((0, f"{option}: {half_a_setting(stage, stages)}"))
        elif stage not in stages:
            self._mistakes.append((0, f"{option}: {unknown_stage(stage, stages)}"))
        else:
            key = ("stages", stage, parameter)
            if isinstance(value, str):
                is_yaml = value.startswith(("[", "{", '"')) and not KNOWN_BLANK.match(value)
                value = self._load(value, key, option) if is_yaml else _scalar(value)
            self.override(key, value, option)

    def respell_keys(self, key: Key, known: Collection[str]) -> None:
        """Accept these keys of the mapping at `key` in any letter case."""
        mapping = self.at(key)
        for written in list(mapping) if isinstance(mapping, dict) else []:
            if (name := respell(written, known)) == written:
                continue
            if name in mapping and not self.is_overridden((*key, name)) and not self.is_overridden((*key, written)):
                self.complain((*key, written), f"'{written}' and '{name}' are the same key. Keep one.")
            value = mapping.pop(written)
            if not self.is_overridden((*key, name)):
                mapping[name] = value
            old, new = (*key, written), (*key, name)
            self._lines |= _moved(self._lines, old, new)
            self._options |= _moved(self._options, old, new)

    def is_overridden(self, key: Key) -> bool:
        return key in self._options

    def complain(self, key: Key, message: str) -> None:
        """Note a mistake at `key`, or at the nearest thing above it that was written."""
        above = [key[:length] for length in range(len(key), -1, -1)]
        if option := next((self._options[place] for place in above if place in self._options), None):
            self._mistakes.append((0, f"{option}: {message}"))
        elif not self._lines:
            self._mistakes.append((0, f"{self.name}: {message}"))
        else:
            line = next((self._lines[place] for place in above if place in self._lines), 1)
            self._mistakes.append((line, f"{self.name}, line {line}: {message}"))

    def adopt_mistakes(self, copy: Document) -> None:
        """Note a copy's mistakes too, each once."""
        self._mistakes = list(dict.fromkeys([*self._mistakes, *copy._mistakes]))

    def raise_mistakes(self) -> None:
        """Report all the mistakes noted so far, together and in order of line."""
        messages = [message for _, message in sorted(self._mistakes, key=lambda mistake: mistake[0])]
        if len(messages) > 1:
            raise InputError("\n  ".join([f"The job has {len(messages)} mistakes:", *messages]))
        if messages:
            raise InputError(messages[0])

    def _load(self, text: str, key: Key, name: str) -> Any:
        try:
            root = compose(text, name)  # nodes only: no tag can build an object
            return self._convert(root, key) if root else None
        except yaml.YAMLError as error:
            raise syntax_mistake(error, text, name) from None

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        self._lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*key, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, key)
        return node.value if getattr(node, "style", None) else _scalar(node.value)

    def _convert_mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str):
                self.complain(key, "a key must be a plain name.")
            elif "\xa0" in name:
                self._mistakes.append((line, f"{self.name}, line {line}: it holds a no-break space. Use a plain one."))
            elif name in values:
                first = self._lines[*key, name]
                self._mistakes.append((line, f"{self.name}, line {line}: '{name}' is also on line {first}. Keep one."))
            else:
                self._lines[*key, name] = line
                values[name] = self._convert(value_node, (*key, name))
        return values


def _copy_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the mappings only, since a value may be a stage that holds files open."""
    return {key: _copy_of(value) if isinstance(value, Mapping) else value for key, value in values.items()}


def _moved(notes: dict[Key, Any], old: Key, new: Key) -> dict[Key, Any]:
    return {(*new, *key[len(old) :]): note for key, note in notes.items() if key[: len(old)] == old}


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
