"""What the driver needs of workers in other processes, whether they are Ray's actors or its own children."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

from reelmend.engine.notices import notices_to
from reelmend.engine.plan import Chunk
from reelmend.engine.workers.worker import ChunkFailure, Report, Worker

REPORT_SECONDS = 0.25  # between a worker's reports within a chunk; through Ray, one costs as much as a small frame
REPORTS_A_SECOND = 32  # from a large pool as a whole, so that the driver has time to give out chunks


class Notice(NamedTuple):
    """A stage's remark for the user."""

    text: str


class Loss(NamedTuple):
    """A worker has died, or raised an error outside any stage."""

    cause: str
    details: str = ""
    error: BaseException | None = None


Event = Report | ChunkFailure | Notice | Loss


class WorkerHandle(Protocol):
    """The driver's view of one worker."""

    @property
    def number(self) -> int: ...

    @property
    def node_name(self) -> str:
        """The name of its node."""


AnyHandle = TypeVar("AnyHandle", bound=WorkerHandle)


class WorkerPool(Protocol[AnyHandle]):
    workers: list[AnyHandle]

    def ready(self) -> Sequence[AnyHandle]:
        """The workers that can take a chunk or have one. Call it often: it also replaces those that have gone."""

    def assign(self, worker: AnyHandle, chunk: Chunk) -> None: ...

    def poll(self, workers: Sequence[AnyHandle], seconds: float) -> Iterator[tuple[AnyHandle, Event]]:
        """The events of these busy workers. Waits up to `seconds` for the first."""

    def kill(self, *workers: AnyHandle) -> None:
        """End workers at once. Others take their places."""


def run_chunk(worker: Worker, chunk: Chunk, send: Callable[[Event], None], pool_size: int) -> None:
    """The worker's side: do a chunk, and send a report now and then."""
    interval = max(REPORT_SECONDS, pool_size / REPORTS_A_SECOND)
    due = time.monotonic() + interval
    with notices_to(lambda text: send(Notice(text))):
        for event in worker.run(chunk):
            if isinstance(event, ChunkFailure) or event.finished or time.monotonic() >= due:
                send(event)
                due = time.monotonic() + interval
