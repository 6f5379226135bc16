"""Decide which worker does which chunk."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Generic, TypeVar

Task = TypeVar("Task")


class Dispatcher(Generic[Task]):
    """Gives each worker a run of consecutive chunks, since every jump costs an overlap."""

    def __init__(self, chunks: Iterable[Task], workers: int) -> None:
        tasks = list(chunks)
        borders = [-(-len(tasks) * worker // workers) for worker in range(workers + 1)]
        self._runs: defaultdict[int, deque[Task]] = defaultdict(deque)
        self._runs.update({worker: deque(tasks[borders[worker] : borders[worker + 1]]) for worker in range(workers)})
        self._returned: deque[Task] = deque()

    def give_back(self, task: Task) -> None:
        """Have the next free worker try a chunk again."""
        self._returned.append(task)

    def next_for(self, worker: int) -> Task | None:
        """The worker's next chunk. At the end of its run, it takes over the far half of the longest one.

        A worker that is new starts in the same way, and the run of one that has gone is taken over likewise.
        """
        if self._returned:
            return self._returned.popleft()
        run = self._runs[worker]
        if not run:
            longest = max(self._runs.values(), key=len)
            run.extendleft([longest.pop() for _ in range((len(longest) + 1) // 2)])
        return run.popleft() if run else None
