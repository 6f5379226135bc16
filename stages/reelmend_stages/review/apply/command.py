"""`reelmend apply`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import reelmend

Ledger = Annotated[Path, Argument(metavar="LEDGER", help="The folder that --ledger wrote.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="OUT", help="The new master. Left out, FILM-reviewed beside the old.")
]
Decisions = Annotated[Path | None, Option(metavar="FILE", help="Left out, NAME.decisions.json beside NAME.ledger.")]
Restored = Annotated[Path | None, Option(metavar="PATH", help="The job's output, if it has moved.")]
Original = Annotated[Path | None, Option(metavar="PATH", help="The job's input, if it has moved.")]


def apply(
    ledger: Ledger,
    output: Output = None,
    decisions: Decisions = None,
    save_ledger: Annotated[
        Path | None, Option(metavar="PATH", help="The new master's ledger. Left out, it is named after the master.")
    ] = None,
    restored: Restored = None,
    original: Original = None,
    workers: Annotated[int | None, Option(metavar="N", help="Worker processes, as for restore.")] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
    work_dir: Annotated[Path | None, Option(metavar="FOLDER", help="Where unfinished work is kept.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what exists.")] = False,
) -> None:
    """Write the final master and its ledger from a review's decisions. Repeat the command to resume."""
    summary = reelmend.apply(
        ledger,
        output,
        decisions=decisions,
        save_ledger=save_ledger,
        restored=restored,
        original=original,
        workers=workers,
        cluster=cluster,
        work_dir=work_dir,
        overwrite=overwrite,
        progress=True,
    )
    outputs = ", ".join(map(str, summary.outputs))
    if summary.already_done:
        print(f"Already done: {outputs}. Use --overwrite to make it again.")
        return
    print(f"Done: {summary.frames:,} frames.")
    for noun, count in summary.tally.items():
        print(f"  {noun}: {count:,}")
    print(f"Wrote {outputs}")
