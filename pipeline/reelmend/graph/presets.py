"""Presets: job files with their paths left open.

`$mask` stands for the path given as `--mask`. The preset's `optional:` key lists the paths that need not be given;
a stage that lacks its path is left out, by the rule in `bypass`.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from reelmend.errors import InputError
from reelmend.graph.bypass import bypass, still_needed
from reelmend.graph.document import Document
from reelmend.graph.job import Inputs, Wire
from reelmend.graph.registry import PRESETS
from reelmend.graph.stage import Stage
from reelmend.graph.wiring import read_wiring

_BLANK = re.compile(r"\$(\w+)")
_GONE = "\0"  # stands on the line of a stage that is left out, until its comment has gone too
_ORPHANED_COMMENT = re.compile(rf"^\n(?: *#.*\n)*(?:{_GONE}\n)+(?=\n|\Z)", re.MULTILINE)


def preset_text(name: str) -> str:
    preset = PRESETS.load(name)
    return preset if isinstance(preset, str) else preset.read_text(encoding="utf-8")


def fill_preset(name: str, paths: Mapping[str, Path | None]) -> str:
    """The text of the job that a preset makes of these paths, with the preset's comments."""
    text = preset_text(name)
    document = Document.parse(text, f"preset '{name}'", Path.cwd())
    entries = document.values["stages"]
    given = {blank: path for blank, path in paths.items() if path is not None}
    blanks = {stage: set(_BLANK.findall(str(entry))) for stage, entry in entries.items()}
    _check_paths(name, set().union(*blanks.values()), set(document.values.get("optional", [])), set(given))

    classes, written = read_wiring(document, entries)
    document.raise_mistakes()
    inputs = bypass([stage for stage in entries if blanks[stage] - given.keys()], classes, written)
    rewired = {
        stage: _rewired(entries[stage], stage, inputs[stage], classes) for stage in still_needed(inputs, written)
    }
    text = _rewritten(text, entries, rewired)
    return _BLANK.sub(lambda blank: _quoted(given[blank[1]]) if blank[1] in given else blank[0], text)


def _check_paths(name: str, blanks: set[str], optional: set[str], given: set[str]) -> None:
    if missing := blanks - optional - given:
        raise InputError(f"The preset '{name}' needs {_options(missing)}.")
    if spare := given - blanks:
        raise InputError(
            f"The preset '{name}' has no use for {_options(spare)}. Leave it out, or choose another preset."
        )


def _rewired(entry: dict[str, Any], name: str, inputs: Inputs, classes: Mapping[str, type[Stage]]) -> dict[str, Any]:
    def reference(wire: Wire) -> str:
        return wire.node if wire.output == next(iter(classes[wire.node].outputs)) else ".".join(wire)

    entry = {key: value for key, value in entry.items() if key in inputs or key not in classes[name].inputs}
    for port, wires in inputs.items():
        references = [reference(wire) for wire in wires]
        entry[port] = references if isinstance(entry[port], list) else references[0]
    return entry


def _rewritten(text: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """The text with its stages changed from `old` to `new`, and without `optional:`."""
    root = yaml.compose(text, yaml.SafeLoader)
    assert root is not None
    top = {key.value: (key, value) for key, value in root.value}
    items = [*top["stages"][1].value, *([top["optional"]] if "optional" in top else [])]
    text += "" if text.endswith("\n") else "\n"
    for key, value in sorted(items, key=lambda item: -item[0].start_mark.index):
        if key.start_mark.column == 0 or key.value not in new:
            start, stop = key.start_mark.index - key.start_mark.column, text.index("\n", _end(value))
            text = text[:start] + _GONE + text[stop:]
        elif new[key.value] != old[key.value]:
            entry = yaml.safe_dump(new[key.value], default_flow_style=True, sort_keys=False, width=sys.maxsize)
            text = text[: value.start_mark.index] + entry.strip() + text[_end(value) :]
    return _ORPHANED_COMMENT.sub("", text).replace(_GONE + "\n", "")


def _end(node: yaml.Node) -> int:
    """Where a value's own text ends. A block's end mark lies beyond the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return node.end_mark.index


def _quoted(path: Path) -> str:
    return yaml.safe_dump(str(path), default_style='"', allow_unicode=True, width=sys.maxsize).strip()


def _options(blanks: set[str]) -> str:
    return " and ".join(f"--{blank.replace('_', '-')}" for blank in sorted(blanks))
