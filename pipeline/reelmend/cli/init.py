"""`reelmend init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import reelmend
from reelmend.cli import options


def init(
    job: Annotated[Path, Argument(metavar="[JOB.yaml]", help="The job file to write.")] = Path("job.yaml"),
    source: Annotated[Path, Option("--input", "-i", metavar="IN", help="The film to restore.")] = Path("film.mkv"),
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help="The film to write.")] = Path("restored.mkv"),
    preset: options.Preset = "archive",
    mask: options.MaskPath = None,
    protect: options.Protect = None,
    save_mask: options.SaveMask = None,
    ledger: options.LedgerPath = None,
    decisions: options.Decisions = None,
    compare: options.Compare = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a preset out as a job file to edit. A hidden schema beside it gives editors completion."""
    reelmend.init(
        job,
        source,
        output,
        preset=preset,
        mask=mask,
        protect=protect,
        save_mask=save_mask,
        ledger=ledger,
        decisions=decisions,
        compare=compare,
        overwrite=overwrite,
    )
    quoted = f'"{job}"' if sys.platform == "win32" else shlex.quote(str(job))
    print(f"Wrote {job}. Edit it, then: reelmend run {quoted}")
