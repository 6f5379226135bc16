"""The workers of a run: this process, a private Ray on this machine, or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from typing import Self

from reelmend.cores import usable_cores
from reelmend.engine.cluster import HeadLostError, joined_ray
from reelmend.engine.crew import Crew
from reelmend.engine.local_ray import local_ray
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.segments import SegmentStore
from reelmend.engine.shift import Shift
from reelmend.engine.worker import ChunkFailure, Report, Worker

RAY_WORTH_PIXELS = 150_000_000  # about 70 frames of HD; a shorter job ends before more workers win back Ray's start

Events = Generator[Report | ChunkFailure, None, None]


class Pool:
    """Workers for one job after another. Ray is started or joined only when it is first needed."""

    def __init__(self, workers: int | None, cluster: str | None, notice: Callable[[str], None]) -> None:
        self.size = 0
        """The most workers that the latest run used."""
        self._workers = workers
        self._cluster = cluster
        self._notice = notice
        self._stack = ExitStack()
        self._crew: Crew | None = None
        self._head_lost = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._crew = None
        self._stack.close()

    def run(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        """Write the chunks' segments. A chunk that fails does not stop the others."""
        self.size = 0
        if not chunks:
            return
        if self._is_for_ray(plan, chunks):
            yield from self._run_on_ray(plan, segments, chunks)
            return
        self.size = 1
        with closing(Worker(plan, segments)) as worker:
            for chunk in chunks:
                yield from worker.run(chunk)

    def _is_for_ray(self, plan: Plan, chunks: Sequence[Chunk]) -> bool:
        if self._cluster is not None:
            return True
        if self._workers:
            return self._workers > 1
        pixels = plan.frame_pixels * sum(len(chunk.frames) for chunk in chunks)
        return min(usable_cores(), len(chunks)) > 1 and (pixels >= RAY_WORTH_PIXELS or self._crew is not None)

    def _run_on_ray(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        if self._head_lost:  # spare each later reel the wait
            raise HeadLostError
        crew = self._crew = self._crew or self._start()
        shift = Shift(crew, chunks)
        try:
            with crew.engaged(plan, segments, min(self._workers or len(chunks), len(chunks))):
                yield from shift.run()
        except HeadLostError:
            self._head_lost = True
            raise
        finally:
            self.size = shift.most_at_once

    def _start(self) -> Crew:
        cluster = self._cluster
        remote = cluster is not None
        session = local_ray(self._workers or usable_cores()) if cluster is None else joined_ray(cluster)
        ray = self._stack.enter_context(session)
        crew = Crew(ray, self._notice, remote=remote, spare_memory=remote or not self._workers)
        self._stack.callback(lambda: crew.dismiss(*crew.hands))
        return crew
