"""The file that keeps each section's figures, with the command and the machine that gave them."""

from __future__ import annotations

import json
import platform
import re
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from suite.measure import usable_cores

VERSION = 1
Results = dict[str, dict[str, Any]]
"""By section: its `rows`, its `size`, the name of the user's `footage` or None, and the `machine`."""


class ResultsError(Exception):
    pass


def load(path: Path) -> Results:
    if not path.exists():
        return {}
    with suppress(ValueError, TypeError, KeyError):
        if (record := json.loads(path.read_bytes()))["version"] == VERSION:
            return dict(record["sections"])
    raise ResultsError(f"{path} is damaged, or of another version. Delete it, and measure again.")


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
    return round(value, 3) if isinstance(value, float) else value


def describe_machine(reelmend: Path) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    question = "import av, platform; print(f'Python {platform.python_version()} and PyAV {av.__version__}', end='')"
    ours = subprocess.check_output([reelmend.with_name("python"), "-c", question], text=True)
    return (
        f"{model[1] if model else platform.machine()}, {len(usable_cores())} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}; reelmend on {ours}"
    )
