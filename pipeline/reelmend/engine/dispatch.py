"""Decide which worker does which chunk."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from typing import Generic, TypeVar

Task = TypeVar("Task")


class Dispatcher(Generic[Task]):
    """Gives each worker a run of consecutive chunks, since every jump costs an overlap."""

    def __init__(self, chunks: Iterable[Task], workers: int) -> None:
        tasks = list(chunks)
        borders = [-(-len(tasks) * worker // workers) for worker in range(workers + 1)]
        self._runs = [deque(tasks[borders[worker] : borders[worker + 1]]) for worker in range(workers)]

    def next_for(self, worker: int) -> Task | None:
        """The worker's next chunk. At the end of its run, it takes over the far half of the longest one."""
        run = self._runs[worker]
        if not run:
            longest = max(self._runs, key=len)
            run.extendleft([longest.pop() for _ in range((len(longest) + 1) // 2)])
        return run.popleft() if run else None
