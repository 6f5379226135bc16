"""`reelmend restore`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import reelmend
from reelmend.cli import options
from reelmend.cli.running import runs_a_job


@runs_a_job
def restore(
    source: Annotated[Path, Argument(metavar="IN", help="A video file, or a sequence of numbered pictures.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help="Lossless .mkv, .mov, .mp4, or a folder.")],
    preset: options.Preset = "archive",
    mask: options.MaskPath = None,
    protect: options.Protect = None,
    save_mask: options.SaveMask = None,
    ledger: options.LedgerPath = None,
    decisions: options.Decisions = None,
    compare: options.Compare = None,
    **shared: Any,
) -> reelmend.Summary:
    """Restore a film with a preset. Repeat the command to resume."""
    return reelmend.restore(
        source,
        output,
        preset=preset,
        mask=mask,
        protect=protect,
        save_mask=save_mask,
        ledger=ledger,
        decisions=decisions,
        compare=compare,
        **shared,
    )
