"""Presets: job files with their paths left open.

`$mask` stands for the path given as `--mask`. A line that ends in `# if mask` is kept only when that path is given,
and one that ends in `# unless mask` only when it is not.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from string import Template

import yaml

from reelmend.errors import InputError
from reelmend.graph.registry import PRESETS

_CONDITION = re.compile(r"\s*# (if|unless) (\w+)$")


def fill_preset(name: str, paths: Mapping[str, Path | None]) -> str:
    """The text of the job that a preset makes of these paths."""
    preset = PRESETS.load(name)
    text = preset if isinstance(preset, str) else preset.read_text(encoding="utf-8")
    given = {blank: _quoted(path) for blank, path in paths.items() if path is not None}
    template = Template("".join(_kept(line, given) for line in text.splitlines()))
    blanks = set(template.get_identifiers())
    if missing := blanks - given.keys():
        raise InputError(f"The preset '{name}' needs {_options(missing)}.")
    if spare := given.keys() - blanks:
        raise InputError(
            f"The preset '{name}' has no use for {_options(spare)}. Leave it out, or choose another preset."
        )
    return template.safe_substitute(given)


def _kept(line: str, given: Mapping[str, str]) -> str:
    while condition := _CONDITION.search(line):
        if (condition[2] in given) != (condition[1] == "if"):
            return ""
        line = line[: condition.start()]
    return line + "\n"


def _quoted(path: Path) -> str:
    return yaml.safe_dump(str(path), default_style='"', allow_unicode=True, width=sys.maxsize).strip()


def _options(blanks: set[str]) -> str:
    return " and ".join(f"--{blank.replace('_', '-')}" for blank in sorted(blanks))
