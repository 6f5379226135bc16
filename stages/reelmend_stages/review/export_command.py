"""`reelmend export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    ledger: Annotated[Path, Argument(metavar="LEDGER", help="The folder that --ledger wrote.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv or a .json.")],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what exists.")] = False,
) -> None:
    """List a ledger's repairs as CSV or JSON."""
    from reelmend_stages.review.ledger import Ledger  # here, so that `reelmend --help` loads no pixel code
    from reelmend_stages.review.ledger.export import export as write

    record = Ledger(ledger)
    write(record, output, overwrite=overwrite)
    print(f"Wrote {len(record):,} repairs to {output}")
