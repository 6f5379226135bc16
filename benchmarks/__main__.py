"""Measure reelmend beside its peers, and write each section's table into the docs."""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it; numpy reads it only on import

import argparse
import sys
import time
from pathlib import Path

import cv2

from benchmarks import footage, page, results
from benchmarks.environment import BUILD, REPO, peer_python
from benchmarks.measure import BenchmarkError
from benchmarks.sections import GROUPS, SECTIONS
from benchmarks.session import SIZES, Session


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join([*GROUPS, *SECTIONS])}")
    parser.add_argument("--size", choices=SIZES, default="usual")
    parser.add_argument("--footage", type=Path, help="your own damaged film, or a folder of films")
    parser.add_argument("--clean", type=Path, help="a folder of your own undamaged clips and photographs")
    parser.add_argument("--docs", type=Path, help="where the results go")
    parser.add_argument("--reelmend", type=Path, help="another installation's command, for the sections that run one")
    given = parser.parse_args()
    if unknown := set(given.sections) - {*GROUPS, *SECTIONS}:
        parser.error(f"there is no section {min(unknown)}. Choose from: {', '.join([*GROUPS, *SECTIONS])}")
    is_as_published = given.size == "usual" and not (given.footage or given.clean or given.reelmend)
    given.docs = (given.docs or (REPO / "docs" if is_as_published else BUILD / "results")).resolve()
    given.sections = given.sections or ["real" if given.footage else "quoted"]
    return given


def main() -> int:
    given, faults = parse(), []
    cv2.setNumThreads(1)
    names = dict.fromkeys(name for word in given.sections for name in GROUPS.get(word, [word]))
    data = given.docs / page.DATA_FOLDER / "results.json"
    measured = results.load(data)
    if names:
        peer_python()  # set up now, before cases that run side by side all ask for it
        command = given.reelmend or Path(sys.executable).with_name("reelmend")
        session = Session(command.absolute(), SIZES[given.size], footage.gather(given.clean, given.footage), given.docs)
        about = {"command": page.command(given.size, given.footage, given.clean), "machine": results.describe_machine()}
    for name in names:
        began = time.monotonic()
        print(f"\n## {name}", flush=True)
        try:
            rows = SECTIONS[name].measure(session)
        except BenchmarkError as error:  # the other sections are still worth having
            print(error, file=sys.stderr)
            faults.append(f"{name} did not finish, and keeps its earlier figures.")
            continue
        measured[name] = {**about, "seconds": round(time.monotonic() - began), "rows": rows}
        results.save(data, measured)
        print(f"{SECTIONS[name].table(rows)}\n({measured[name]['seconds']} s)", flush=True)
    print(f"\nThe tables are in {page.write(given.docs, results.load(data))}.")
    for fault in faults + (session.misses if names else []):
        print(fault, file=sys.stderr)
    return bool(faults or (names and session.misses))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except BenchmarkError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        print("\nStopped. The finished sections are kept: SECTIONS=page puts them on the pages.", file=sys.stderr)
        sys.exit(130)
