"""A job file as plain values that remember where they were written, and the mistakes found in it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from reelmend.errors import InputError
from reelmend.graph.spelling import suggest

Key = tuple[str | int, ...]
"""The way to a value from the top of the document, such as ("stages", "film", "path")."""

MAX_BYTES = 1 << 20  # a film given in place of a job is refused unread
MAX_VALUES = 100_000  # after aliases are expanded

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
    def read(cls, path: Path) -> Document:
        try:
            with path.open("rb") as file:
                text = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"Cannot read the job file {path}: {error.strerror}. `reelmend init` writes one."
            ) from None
        if len(text) > MAX_BYTES:
            raise InputError(f"{path} is too large to be a job file. To restore a film, use `reelmend restore`.")
        return cls.parse(text, str(path), path.absolute().parent)

    @classmethod
    def parse(cls, text: str | bytes, name: str, folder: Path) -> Document:
        document = cls(name, folder)
        document.values = document._load(text, (), name)
        return document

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
        if not parameter:
            self._mistakes.append((0, f"{option}: write it as STAGE.PARAM=VALUE."))
        elif isinstance(stages, dict) and stage not in stages:
            self._mistakes.append((0, f"{option}: the job has no stage called '{stage}'. {suggest(stage, stages)}"))
        else:
            key = ("stages", stage, parameter)
            if isinstance(value, str):
                value = self._load(value, key, option) if value.startswith(("[", "{", '"')) else _scalar(value)
            self.override(key, value, option)

    def is_overridden(self, key: Key) -> bool:
        return key in self._options

    def complain(self, key: Key, message: str) -> None:
        """Note a mistake at `key`, or at the nearest thing above it that was written."""
        above = [key[:length] for length in range(len(key), -1, -1)]
        if option := next((self._options[place] for place in above if place in self._options), None):
            self._mistakes.append((0, f"{option}: {message}"))
        else:
            line = next((self._lines[place] for place in above if place in self._lines), 1)
            self._mistakes.append((line, f"{self.name}, line {line}: {message}"))

    def raise_mistakes(self) -> None:
        """Report all the mistakes noted so far, together and in order of line."""
        messages = [message for _, message in sorted(self._mistakes, key=lambda mistake: mistake[0])]
        if len(messages) > 1:
            raise InputError("\n  ".join([f"The job has {len(messages)} mistakes:", *messages]))
        if messages:
            raise InputError(messages[0])

    def _load(self, text: str | bytes, key: Key, name: str) -> Any:
        try:
            root = yaml.compose(text, yaml.SafeLoader)  # nodes only: no tag can build an object
            return self._convert(root, key) if root else None
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            cause = " ".join(filter(None, [error.context, error.problem]))
            raise InputError(f"{name}{line}: this is not valid YAML ({cause}). Indent with spaces only.") from None
        except yaml.YAMLError:
            raise InputError(f"{name} is not a text file. A job file is YAML, saved as UTF-8.") from None
        except RecursionError:
            raise InputError(f"{name} is nested too deeply, or has an alias that contains itself.") from None

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        self._lines.setdefault(key, node.start_mark.line + 1)
        if len(self._lines) > MAX_VALUES:
            raise InputError(f"{self.name} holds over {MAX_VALUES} values. Use fewer aliases, or split the job.")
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
            elif name in values:
                first = self._lines[*key, name]
                self._mistakes.append((line, f"{self.name}, line {line}: '{name}' is also on line {first}. Keep one."))
            else:
                self._lines[*key, name] = line
                values[name] = self._convert(value_node, (*key, name))
        return values


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
