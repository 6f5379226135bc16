"""When failed chunks end a run, and what the user is told of them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from reelmend.engine.workers.worker import ChunkFailure
from reelmend.errors import InputError, OutOfMemoryError, ReelmendError

# Chunks that must fail alike, before any succeeds, for the rest to be given up. A resumed run is more patient, as it
# begins with the chunks that failed before, and has shown that others can work.
ALIKE_AT_START = 4
ALIKE_ON_RESUMING = 32


def is_hopeless(failures: Sequence[ChunkFailure], *, resumed: bool) -> bool:
    """Whether a run in which no chunk has yet succeeded should stop."""
    if len(failures) != (ALIKE_ON_RESUMING if resumed else ALIKE_AT_START):
        return False
    return len({re.sub(r"\d+", "", failure.message) for failure in failures}) == 1


def failure_of(failures: Sequence[ChunkFailure], untried: int) -> ReelmendError:
    """One error for all the failed chunks."""
    ordered = sorted(failures, key=lambda failure: failure.frames.start)
    lines = [f"frames {failure.frames.start}:{failure.frames.stop}: {failure.message}" for failure in ordered]
    heading = f"{len(lines)} chunks failed" + (f" alike, so the other {untried} were given up:" if untried else ":")
    text = "\n  ".join([heading, *lines]) if len(lines) > 1 else f"A chunk failed, {lines[0]}"
    if any(failure.out_of_memory for failure in ordered) and not any(failure.details for failure in ordered):
        return OutOfMemoryError(text)
    error = (InputError if all(failure.bad_input for failure in ordered) else ReelmendError)(text)
    if details := next((failure.details for failure in ordered if failure.details), None):
        error.add_note(details)
    return error
