"""Rewrite the parts of docs/benchmarks.md that stand between `<!-- NAME -->` and `<!-- end -->`."""

from __future__ import annotations

import ast
import re
import shlex
from collections.abc import Collection
from typing import Any

from suite import tables
from suite.environment import HOME
from suite.results import Results

DATA_FOLDER = "benchmarks"
"""Beside the page: the results and the plots."""

_PART = re.compile(r"(?<=<!-- )(\w+) -->\n.*?<!-- end -->", re.DOTALL)
_TABLES = {
    **dict.fromkeys(["dirt", "scratches", "holes", "lost", "stills"], tables.quality),
    "race": tables.race,
    "cores": tables.cores,
    "pixels": tables.pixels,
    "marks": tables.marks,
    "dpx": tables.dpx,
    "start": tables.start,
}


def rebuilt(page: str, results: Results, plotted: Collection[str]) -> str:
    def part(name: str) -> str:
        if name == "scripts":
            return _scripts()
        if name == "machines":
            return _machines(results)
        if name not in results:
            return f"TBD: `make bench SECTIONS={name}` fills this in."
        plot = f"![A plot of the table below]({DATA_FOLDER}/{name}.svg)\n\n" * (name in plotted)
        return plot + section_text(name, results)

    return _PART.sub(lambda found: f"{found[1]} -->\n\n{part(found[1])}\n\n<!-- end -->", page)


def section_text(name: str, results: Results) -> str:
    return _TABLES[name](results[name]["rows"])


def _command(section: dict[str, Any]) -> str:
    size = f" SIZE={section['size']}" * (section["size"] != "usual")
    return "make bench" + size + (f" FOOTAGE={shlex.quote(section['footage'])}" if section["footage"] else "")


def _machines(results: Results) -> str:
    runs: dict[tuple[str, str], list[str]] = {}
    for name in filter(results.__contains__, _TABLES):
        runs.setdefault((f"`{_command(results[name])}`", results[name]["machine"]), []).append(name)
    lines = [["All" if len(names) == len(_TABLES) else ", ".join(names), *run] for run, names in runs.items()]
    return tables.table(["Sections", "Command", "Machine"], lines) if lines else "TBD: nothing is measured yet."


def _scripts() -> str:
    """The first paragraph of each script's own description."""
    lines = []
    for path in sorted(HOME.glob("*.py")):
        if '__name__ == "__main__"' in (source := path.read_text()):
            summary = (ast.get_docstring(ast.parse(source)) or "").partition("\n\n")[0]
            lines.append([f"`{path.name}`", summary])
    return tables.table(["Script", "What it does"], lines)
