"""What the driver needs of workers in other processes, whether they are Ray's actors or its own forks."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

from reelmend.engine.notices import notices_to
from reelmend.engine.plan import Chunk
from reelmend.engine.workers.worker import ChunkFailure, Report, Worker

REPORT_SECONDS = 0.25  # between a worker's reports within a chunk; through Ray, one costs as much as a small frame
REPORTS_A_SECOND = 32  # from a large crew as a whole, so that the driver has time to hand out chunks


class Notice(NamedTuple):
    """A stage's remark for the user."""

    text: str


class Loss(NamedTuple):
    """A worker has died, or raised what no stage is to blame for."""

    cause: str
    details: str = ""
    error: BaseException | None = None


Event = Report | ChunkFailure | Notice | Loss


class WorkerHandle(Protocol):
    """The driver's view of one worker."""

    @property
    def number(self) -> int: ...

    @property
    def place(self) -> str:
        """The name of its machine."""


AnyHandle = TypeVar("AnyHandle", bound=WorkerHandle)


class WorkerPool(Protocol[AnyHandle]):
    hands: list[AnyHandle]

    def ready(self) -> Sequence[AnyHandle]:
        """The workers that can take a chunk or have one. Call it often: it also replaces those that have gone."""

    def assign(self, hand: AnyHandle, chunk: Chunk) -> None: ...

    def news(self, hands: Sequence[AnyHandle], seconds: float) -> Iterator[tuple[AnyHandle, Event]]:
        """What these busy workers have to say, waiting so long for the first."""

    def kill(self, *hands: AnyHandle) -> None:
        """End workers at once. Others take their places."""


def work_through(worker: Worker, chunk: Chunk, send: Callable[[Event], None], crew_size: int) -> None:
    """The worker's side: do a chunk, and send word of it now and then."""
    interval = max(REPORT_SECONDS, crew_size / REPORTS_A_SECOND)
    due = time.monotonic() + interval
    with notices_to(lambda text: send(Notice(text))):
        for event in worker.run(chunk):
            if isinstance(event, ChunkFailure) or event.finished or time.monotonic() >= due:
                send(event)
                due = time.monotonic() + interval
