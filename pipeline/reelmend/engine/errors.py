"""Say which stage failed, and where."""

from __future__ import annotations

import errno
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from reelmend.errors import OutOfMemoryError, ReelmendError

if TYPE_CHECKING:  # the command line imports this module, and must not wait for the graph
    from reelmend.graph.job import Node

# What OpenCV, ONNX Runtime, C++ and the loader of libraries say, in exceptions of their own kinds.
_NO_MEMORY = re.compile("Insufficient memory|Failed to allocate|bad.alloc|failed to map segment")


def is_out_of_memory(error: BaseException | None) -> bool:
    if error is None:
        return False
    is_plain = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
    return is_plain or bool(_NO_MEMORY.search(str(error))) or is_out_of_memory(error.__cause__)


@contextmanager
def stage_errors(node: Node, when: str) -> Iterator[None]:
    """Turn a stage's unexpected exception into a `ReelmendError`. Its own plain errors pass unchanged."""
    try:
        yield
    except ReelmendError:
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise OutOfMemoryError(f"The stage '{node.name}' ({node.use}) ran out of memory {when}.") from None
        failure = ReelmendError(f"The stage '{node.name}' ({node.use}) failed {when}: {type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())  # a note survives the way back from a worker; a cause does not
        raise failure from None
