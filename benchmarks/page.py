"""Put each section's table on the page that has `<!-- NAME -->`, up to the next `<!-- end -->`."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection
from pathlib import Path

from benchmarks import tables
from benchmarks.environment import REPO, peer_python
from benchmarks.measure import measure
from benchmarks.results import Results
from benchmarks.sections import GROUPS, SECTIONS

DATA_FOLDER = "benchmarks"
"""In the docs: the results and the plots."""
PLOTTED = ["real", "lifted", "race_real", "race", "pixels"]
PART = re.compile(r"(?<=<!-- )(\w+) -->\n.*?<!-- end -->", re.DOTALL)


def pages() -> list[Path]:
    return sorted((REPO / "docs").rglob("*.md"))


def write(docs: Path, results: Results) -> Path:
    """Rewrite the project's own pages, or else write one page of all the results. Returns where to look."""
    if plotted := [name for name in PLOTTED if name in results]:
        measure([peer_python(), "-m", "benchmarks.plots", docs / DATA_FOLDER / "results.json", *plotted])
    if docs == REPO / "docs":
        for path in pages():
            if (text := rebuilt(old := path.read_text(encoding="utf-8"), results, plotted)) != old:
                _replace(path, text)
        return docs
    parts = [f"## {name}\n\n<!-- {name} -->\n<!-- end -->\n" for name in SECTIONS if name in results]
    outline = "\n".join(["# Results\n\n<!-- machines -->\n<!-- end -->\n", *parts])
    docs.mkdir(parents=True, exist_ok=True)
    _replace(docs / "results.md", rebuilt(outline, results, plotted, every_machine=True))
    return docs / "results.md"


def rebuilt(page: str, results: Results, plotted: Collection[str], *, every_machine: bool = False) -> str:
    def part(name: str) -> str:
        if name == "machines":
            return _machines(results, list(SECTIONS) if every_machine else GROUPS["quoted"])
        if name not in results:
            return f"Not measured yet: `make bench SECTIONS={name}` fills this in."
        plot = f"![A plot of the table below]({DATA_FOLDER}/{name}.svg)\n\n" * (name in plotted)
        return plot + SECTIONS[name].table(results[name]["rows"])

    return PART.sub(lambda found: f"{found[1]} -->\n\n{part(found[1])}\n\n<!-- end -->", page)


def command(size: str, footage: Path | None, clean: Path | None) -> str:
    own = {"FOOTAGE": footage, "CLEAN": clean}
    words = [f"{name}={shlex.quote(path.resolve().name)}" for name, path in own.items() if path]
    return " ".join(["make bench", *[f"SIZE={size}"] * (size != "usual"), *words])


def _machines(results: Results, wanted: list[str]) -> str:
    runs: dict[tuple[str, str], list[str]] = {}
    for name in filter(results.__contains__, wanted):
        runs.setdefault((f"`{results[name]['command']}`", results[name]["machine"]), []).append(name)
    lines = [
        ["All" if names == wanted else ", ".join(names), *run, f"{sum(results[n]['seconds'] for n in names) / 60:.0f}"]
        for run, names in runs.items()
    ]
    return tables.table(["Sections", "Command", "Machine", "Minutes"], lines) if lines else "Nothing is measured yet."


def _replace(path: Path, text: str) -> None:
    (draft := path.with_suffix(".partial")).write_text(text, encoding="utf-8")
    draft.replace(path)
