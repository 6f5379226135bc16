"""`reelmend demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def demo(
    folder: Annotated[Path, Argument(help="Where to leave the clips, the job and the report.")] = Path("demo"),
) -> None:
    """Make a damaged clip and restore it. It leaves its job file and a report of the repairs."""
    from reelmend_stages.commands.demo.tour import run_demo  # here, so that `reelmend --help` loads no pixel code

    run_demo(folder)
