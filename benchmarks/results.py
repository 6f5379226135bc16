"""The file that keeps each section's figures, with the command and the machine that gave them."""

from __future__ import annotations

import json
import platform
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
import psutil

from benchmarks.measure import BenchmarkError, usable_cores

VERSION = 2
Results = dict[str, dict[str, Any]]
"""By section: its `rows`, the `command` and the `machine` that gave them, and the `seconds` that it took."""


def load(path: Path) -> Results:
    if not path.exists():
        return {}
    with suppress(ValueError, TypeError, KeyError):
        if (record := json.loads(path.read_bytes()))["version"] == VERSION:
            return dict(record["sections"])
    raise BenchmarkError(f"{path} is damaged, or of another version. Delete it, and measure again.")


def save(path: Path, results: Results) -> None:
    text = json.dumps({"version": VERSION, "sections": _rounded(results)}, indent=1)
    text = re.sub(r"\{[^{}]*\}", lambda row: re.sub(r"\n *", " ", row[0]), text)  # a row to a line
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_suffix(".partial")).write_text(text + "\n")
    draft.replace(path)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    ours = f"Python {platform.python_version()} and PyAV {av.__version__}"
    return (
        f"{model[1] if model else platform.machine()}, {len(usable_cores())} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}; reelmend on {ours}"
    )
