"""Say which stage failed, and where."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from reelmend.errors import ReelmendError
from reelmend.graph.job import Node


@contextmanager
def stage_errors(node: Node, when: str) -> Iterator[None]:
    """Turn a stage's unexpected exception into a `ReelmendError`. Its own plain errors pass unchanged."""
    try:
        yield
    except ReelmendError:
        raise
    except Exception as error:
        failure = ReelmendError(f"The stage '{node.name}' ({node.use}) failed {when}: {type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())  # a note survives the way back from a worker; a cause does not
        raise failure from None
