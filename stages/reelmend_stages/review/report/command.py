"""`reelmend report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from reelmend_stages.review.report import USUAL_PICTURES


def report(
    ledger: Annotated[Path, Argument(metavar="LEDGER", help="The folder that --ledger wrote.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where to write index.html.")],
    pictures: Annotated[
        int, Option(metavar="N", help="How many repairs to show, at most. 0 needs no film.")
    ] = USUAL_PICTURES,
    frames: Annotated[
        str | None,
        Option(
            metavar="A:B", help="Show repairs from these frames only, counted from 0 and leaving out B, or by timecode."
        ),
    ] = None,
    restored: Annotated[Path | None, Option(metavar="PATH", help="The job's output, if it has moved.")] = None,
    original: Annotated[
        Path | None, Option(metavar="PATH", help="The job's input, if it has moved. A lossless output needs none.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier report.")] = False,
) -> None:
    """Write a page on which to see and reject a job's repairs. It opens from disk."""
    # Here, so that `reelmend --help` loads no pixel code.
    from reelmend_stages.review.report.build import build_report

    made = build_report(
        ledger,
        output,
        pictures=pictures,
        frames=frames,
        restored=restored,
        original=original,
        overwrite=overwrite,
        progress=True,
    )
    print(f"Showing {made.shown:,} of {made.repairs:,} repairs. Open {made.page}")
