"""Each section's rows as Markdown."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterable, Sequence

from suite.session import Row

OURS = "reelmend"
_FIGURES: dict[str, tuple[int, Callable[[float], float]]] = {  # the decimals, and what is least for the best
    "gain dB": (1, lambda value: -value),
    "PSNR dB": (1, lambda value: -value),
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


def main_figure(rows: Sequence[Row]) -> str:
    return next(figure for figure in _FIGURES if figure in rows[0])


def means(rows: Sequence[Row], figure: str) -> dict[str, float]:
    """Each tool's, over the cases."""
    tools = dict.fromkeys(row["tool"] for row in rows)
    return {tool: statistics.fmean(row[figure] for row in rows if row["tool"] == tool) for tool in tools}


def quality(rows: Sequence[Row]) -> str:
    """The main figure case by case, then the mean of each figure. Every line that a peer wins is named."""
    main, cases = main_figure(rows), {row["case"]: row["frames"] for row in rows}
    lines: list[tuple[str, str, Sequence[Row]]] = [
        (f"{main}: {case}" + f" ({frames} frames)" * (frames > 1), main, [row for row in rows if row["case"] == case])
        for case, frames in cases.items()
    ]
    lines += [(f"Mean {figure}", figure, rows) for figure in _FIGURES if figure in rows[0]]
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
    aims = [
        _aim("0.85 times SpotLess's time", ours["seconds"] <= 0.85 * spotless["seconds"]),
        _aim("2 GB", ours["peak MB"] <= 2000),
    ]
    return f"{table(titles, lines)}\n\n{ours['frames']} frames. {' '.join(aims)}"


def cores(rows: Sequence[Row]) -> str:
    lines = [[row["name"], *_pace(row), _ratio(rows[0], row), f"{row['peak MB']:.0f}"] for row in rows]
    return table(["Cores", "Seconds", "Frames a second", "Speed over one core's", "Peak MB"], lines)


def megapixels(row: Row) -> float:
    return row["width"] * row["height"] / 1e6


def pixels(rows: Sequence[Row]) -> str:
    rates = [row["ms a frame"] / megapixels(row) for row in rows]
    lines = [
        [f"{row['name']}, {row['width']}x{row['height']}", *_work(row), f"{rate:.0f}", f"{row['peak MB']:.0f}"]
        for row, rate in zip(rows, rates, strict=True)
    ]
    aim = _aim("the time a megapixel of the size before", rates == sorted(rates, reverse=True))
    return f"{table(['Size', 'Frames', 'ms a frame', 'ms a megapixel', 'Peak MB'], lines)}\n\n{aim}"


def marks(rows: Sequence[Row]) -> str:
    lines = [[row["name"], *_work(row), _ratio(row, rows[0], "ms a frame")] for row in rows]
    aim = _aim("twice the time", rows[1]["ms a frame"] <= 2 * rows[0]["ms a frame"])
    return f"{table(['Marks a frame', 'Frames', 'ms a frame', 'Time over the first'], lines)}\n\n{aim}"


def dpx(rows: Sequence[Row]) -> str:
    lines = [[row["name"], row["frames"], *_pace(row)] for row in rows]
    return table(["", "Frames", "Seconds", "Frames a second"], lines)


def start(rows: Sequence[Row]) -> str:
    [row] = rows
    return f"`{row['name']}` takes {row['seconds']:.2f} s. {_aim('half a second', row['seconds'] <= 0.5)}"


def _pace(row: Row) -> list[str]:
    return [f"{row['seconds']:.1f}", f"{row['frames'] / row['seconds']:.1f}"]


def _work(row: Row) -> list[object]:
    return [row["frames"], f"{row['ms a frame']:.0f}"]


def _ratio(row: Row, other: Row, figure: str = "seconds") -> str:
    return f"{row[figure] / other[figure]:.2f}"


def _aim(limit: str, is_met: bool) -> str:
    return f"The aim of at most {limit} is {'met' if is_met else '**missed**'}."
