"""Measure reelmend beside its peers, and write the tables and plots of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

from suite import footage, page, plots, quality, results, speed
from suite.environment import HOME
from suite.measure import CommandError
from suite.session import SIZES, Row, Session

PAGE = HOME.parent / "docs" / "benchmarks.md"
QUALITY = [quality.dirt, quality.scratches, quality.holes, quality.lost, quality.stills]
SPEED = [speed.race, speed.cores, speed.pixels, speed.marks, speed.dpx, speed.start]
CHOICES: dict[str, list[Callable[[Session], list[Row]]]] = {
    **{section.__name__: [section] for section in QUALITY + SPEED},
    "quality": QUALITY,
    "speed": SPEED,
    "page": [],
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benchmarks/bench.py", description=__doc__)
    parser.add_argument("sections", nargs="*", choices=CHOICES, help="all, if none is named")
    parser.add_argument("--size", choices=SIZES, default="usual")
    parser.add_argument("--footage", type=Path, help="a folder of undamaged clips and photographs")
    parser.add_argument("--docs", type=Path, default=PAGE.parent, help="where the page, plots and results go")
    parser.add_argument("--reelmend", type=Path, required=True, help="the command to measure")
    return parser.parse_args()


def write_page(docs: Path, measured: results.Results) -> None:
    (folder := docs / page.DATA_FOLDER).mkdir(parents=True, exist_ok=True)
    plotted = [name for name, section in measured.items() if plots.draw(name, section["rows"], folder / f"{name}.svg")]
    (draft := docs / f"{PAGE.name}.partial").write_text(page.rebuilt(PAGE.read_text(), measured, plotted))
    draft.replace(docs / PAGE.name)


def main() -> int:
    given, failed = parse(), []
    sections = dict.fromkeys(section for name in given.sections or ["quality", "speed"] for section in CHOICES[name])
    data = given.docs / page.DATA_FOLDER / "results.json"
    measured = results.load(data)
    if sections:
        material = footage.from_folder(given.footage) if given.footage else footage.packaged()
        session = Session(given.reelmend, SIZES[given.size], material)
        about = {
            "size": given.size,
            "footage": given.footage and given.footage.resolve().name,
            "machine": results.describe_machine(given.reelmend),
        }
    for section in sections:
        name, began = section.__name__, time.monotonic()
        print(f"\n## {name}", flush=True)
        try:
            measured[name] = {**about, "rows": section(session)}
        except CommandError as error:  # the other sections are still worth having
            print(error, file=sys.stderr)
            failed.append(name)
            continue
        results.save(data, measured)
        print(f"{page.section_text(name, measured)}\n({time.monotonic() - began:.0f} s)", flush=True)
    write_page(given.docs, results.load(data))
    print(f"\nWrote {given.docs / PAGE.name}.")
    if failed:
        print(f"These sections failed, and keep their earlier figures: {' '.join(failed)}.", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (footage.FootageError, results.ResultsError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        print("\nStopped. The finished sections are kept: SECTIONS=page puts them on the page.", file=sys.stderr)
        sys.exit(130)
