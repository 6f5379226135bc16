"""`reelmend export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import reelmend


def export(
    ledger: Annotated[Path, Argument(metavar="LEDGER", help="The folder that --ledger wrote.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv or a .json.")],
    suspects: Annotated[
        bool, Option("--suspects", help="List the doubtful places that were left alone, and not the repairs.")
    ] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what exists.")] = False,
) -> None:
    """List a ledger's repairs as CSV or JSON."""
    count = reelmend.export(ledger, output, suspects=suspects, overwrite=overwrite)
    print(f"Wrote {count:,} {'suspects' if suspects else 'repairs'} to {output}")
