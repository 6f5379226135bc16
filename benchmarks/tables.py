"""Each section's rows as Markdown."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterable, Sequence
from typing import Any

Row = dict[str, Any]
"""One line of a section's results."""

OURS = "reelmend"
_FIGURES: dict[str, tuple[int, Callable[[float], float]]] = {  # the decimals, and what is least for the best
    "gain dB": (1, lambda value: -value),
    "PSNR dB": (1, lambda value: -value),
    "large damage dB": (1, lambda value: -value),
    "spots left %": (0, float),
    "strong spots left %": (0, float),
    "lines left %": (0, float),
    "changed %": (2, float),
    "flicker kept %": (0, float),
    "weave kept %": (0, float),
    "dented ppm": (0, float),
    "missed %": (0, float),
    "touched %": (2, float),
    "hurt ppm": (0, float),
    "detail": (2, lambda value: abs(round(value - 1, 2))),
    "flicker": (1, float),
    "CPU s": (1, float),
}


def table(titles: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    head, *body = ("| " + " | ".join(map(str, cells)).replace("\n", " ") + " |" for cells in [titles, *lines])
    return "\n".join([head, "|---" * len(titles) + "|", *body])


def plain(rows: Sequence[Row]) -> str:
    """A column for each key, with numbers to two or three figures."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.{0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 else 3}f}"
        return f"{value:,}" if isinstance(value, int) else str(value).replace("|", "\\|")

    return table(list(rows[0]), ([cell(value) for value in row.values()] for row in rows))


def figures(rows: Sequence[Row]) -> list[str]:
    """Those that any case has, the main one first."""
    return list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row if name in _FIGURES))


def means(rows: Sequence[Row], figure: str) -> dict[str, float]:
    """Each tool's, over the cases that have the figure."""
    rows = [row for row in rows if figure in row]
    tools = dict.fromkeys(row["tool"] for row in rows)
    return {tool: statistics.fmean(row[figure] for row in rows if row["tool"] == tool) for tool in tools}


def _case_title(row: Row) -> str:
    marks = f", {row['marks']:,} marks" if "marks" in row else ""
    return row["case"] + f" ({row['frames']} frames{marks})" * (row["frames"] > 1)


def quality(rows: Sequence[Row], by_case: int = 1) -> str:
    """The first `by_case` figures case by case, then the mean of each figure. Every line that a peer wins is named."""
    main = figures(rows)[0]
    lines: list[tuple[str, str, Sequence[Row]]] = [
        (f"{figure}: {_case_title(ours)}", figure, [row for row in rows if row["case"] == ours["case"]])
        for figure in figures(rows)[:by_case]
        for ours in rows
        if ours["tool"] == OURS and figure in ours
    ]
    lines += [(f"Mean {figure}", figure, rows) for figure in figures(rows)]
    cells, wins = [], dict[str, list[str]]()
    for title, figure, part in lines:
        digits, fault = _FIGURES[figure]
        values = {tool: round(value, digits) for tool, value in means(part, figure).items()}
        best = [tool for tool in values if fault(values[tool]) == min(map(fault, values.values()))]
        shown = {tool: f"{value:.{digits}f}" for tool, value in values.items()}
        cells.append([title.replace("|", "\\|"), *(f"**{shown[t]}**" if t in best else shown[t] for t in shown)])
        if OURS not in best:
            wins.setdefault(best[0], []).append(f"mean {figure}" if part is rows else f"{figure} ({part[0]['case']})")
    verdict = " ".join(f"{tool} wins on {', '.join(titles)}." for tool, titles in wins.items())
    return f"{table(['', *means(rows, main)], cells)}\n\n{verdict or 'No peer wins a line.'}"


def race(rows: Sequence[Row]) -> str:
    floor, spotless, ours = rows
    titles = ["", "Seconds", "Frames a second", "Time over the transcode's", "Time over SpotLess's", "Peak MB"]
    lines = [
        [row["name"], *_pace(row), _ratio(row, floor), _ratio(row, spotless), f"{row['peak MB']:.0f}"] for row in rows
    ]
    return f"{table(titles, lines)}\n\n{ours['frames']} frames of {ours['film']}."


def megapixels(row: Row) -> float:
    return row["width"] * row["height"] / 1e6


def pixels(rows: Sequence[Row]) -> str:
    rates = [row["ms a frame"] / megapixels(row) for row in rows]
    lines = [
        [f"{row['name']}, {row['width']}x{row['height']}", *_work(row), f"{rate:.0f}", f"{row['peak MB']:.0f}"]
        for row, rate in zip(rows, rates, strict=True)
    ]
    return table(["Size", "Frames", "ms a frame", "ms a megapixel", "Peak MB"], lines)


def marks(rows: Sequence[Row]) -> str:
    lines = [[row["name"], *_work(row), _ratio(row, rows[0], "ms a frame")] for row in rows]
    return table(["Marks a frame", "Frames", "ms a frame", "Time over the first"], lines)


def pace(rows: Sequence[Row]) -> str:
    lines = [[row["name"], row["frames"], *_pace(row)] for row in rows]
    return table(["", "Frames", "Seconds", "Frames a second"], lines)


def _pace(row: Row) -> list[str]:
    return [f"{row['seconds']:.1f}", f"{row['frames'] / row['seconds']:.1f}"]


def _work(row: Row) -> list[object]:
    return [row["frames"], f"{row['ms a frame']:.0f}"]


def _ratio(row: Row, other: Row, figure: str = "seconds") -> str:
    return f"{row[figure] / other[figure]:.2f}"
