"""`reelmend status`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import reelmend
from reelmend.progress import describe


def status(
    work_dir: Annotated[Path, Argument(metavar="WORK_DIR", help="The job's work folder, or its output.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show how far a job has come, during its run or after it."""
    found = reelmend.status(work_dir)
    if as_json:
        print(json.dumps(asdict(found)))
        return
    print(f"{found.state}: {describe(found)}")
    for node, frames in found.nodes.items():
        print(f"  node {node}: {frames} frames ({frames / sum(found.nodes.values()):.0%})")
    for failure in found.failures:
        if (line := f"  frames {failure.start}:{failure.stop}: {failure.message}") not in (found.error or ""):
            print(line)
    if found.error:
        print(found.error)
    if found.state in ("failed", "interrupted"):
        print("Run the same command again to go on.")
