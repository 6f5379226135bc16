"""The plots, as small SVG files: `python -m benchmarks.plots RESULTS SECTION...`, in the peers' environment."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import results, tables
from benchmarks.tables import Row

_OUR_COLOUR, _PEER_COLOUR = "#1f6fb2", "#a6a6a6"
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bench", "font.size": 9}  # text stays text, and a rebuild is the same


def draw(section: str, rows: Sequence[Row], path: Path) -> None:
    with matplotlib.rc_context(_STYLE):
        if "tool" in rows[0]:
            figure = _bars({f"Mean {name}": tables.means(rows, name) for name in _plotted(rows)})
        elif section.startswith("race"):
            figure = _bars({name: {row["name"]: row[name] for row in rows} for name in ("seconds", "peak MB")})
        else:
            figure = _growth(rows)
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def _plotted(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys([tables.figures(rows)[0], "hurt ppm" if "hurt ppm" in rows[0] else "changed %"]))


def _bars(panels: Mapping[str, Mapping[str, float]]) -> Figure:
    count = len(next(iter(panels.values())))
    figure = Figure(figsize=(7, 0.45 + 0.26 * count), layout="constrained")
    axes: Axes
    for axes, (title, values) in zip(
        figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], panels.items(), strict=True
    ):
        colours = [_OUR_COLOUR if name == tables.OURS else _PEER_COLOUR for name in values]
        digits = 0 if (most := max(values.values())) >= 100 else 1 if most >= 5 else 2
        axes.bar_label(axes.barh(list(values), list(values.values()), color=colours), fmt=f"%.{digits}f", padding=3)
        axes.set_title(title, loc="left", fontsize=9)
        axes.set(xticks=[], ylim=(count - 0.5, -0.5), frame_on=False, xmargin=0.2)
        axes.tick_params(length=0)
    return figure


def _growth(rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(5, 2.6), layout="constrained")
    axes, sizes, times = figure.subplots(), [tables.megapixels(row) for row in rows], [r["ms a frame"] for r in rows]
    steady = [times[0] * size / sizes[0] for size in sizes]
    axes.plot(sizes, steady, "--", color=_PEER_COLOUR, label="In step with the pixel count")
    axes.plot(sizes, times, "o-", color=_OUR_COLOUR, label=tables.OURS)
    for row, point in zip(rows, zip(sizes, times, strict=True), strict=True):
        axes.annotate(row["name"], point, xytext=(5, -9), textcoords="offset points")
    axes.set(xlabel="Megapixels", ylabel="ms a frame", xlim=(0, 1.1 * sizes[-1]), ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    data = Path(sys.argv[1])
    for name in sys.argv[2:]:
        draw(name, results.load(data)[name]["rows"], data.with_name(f"{name}.svg"))
