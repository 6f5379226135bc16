"""`reelmend run`."""

from typing import Any

import reelmend
from reelmend.cli import options
from reelmend.cli.running import runs_a_job


@runs_a_job
def run(job: options.JobFile, decisions: options.Decisions = None, **shared: Any) -> reelmend.Summary:
    """Run a job file. Repeat the command to resume."""
    return reelmend.run(job, decisions=decisions, **shared)
