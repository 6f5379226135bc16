"""The workers of a run: this process, forks of it, a private Ray on this machine, or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from typing import Any, Self

from reelmend.cores import usable_cores, usable_memory
from reelmend.engine.notices import notices_to, once_each
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.ray.actors import RayPool
from reelmend.engine.ray.cluster import HeadLostError, joined_ray
from reelmend.engine.ray.local import local_ray
from reelmend.engine.store.segments import SegmentStore
from reelmend.engine.workers.forked import ForkedPool, can_fork
from reelmend.engine.workers.nodes import ClusterNode, worker_bytes
from reelmend.engine.workers.pool import WorkerPool
from reelmend.engine.workers.scheduler import Scheduler
from reelmend.engine.workers.worker import ChunkFailure, Report, Worker
from reelmend.errors import ReelmendError

FORKS_WORTH_PIXELS = 20_000_000  # about 10 frames of HD; in a shorter job a second worker only repeats the overlap
RAY_WORTH_PIXELS = 150_000_000  # about 70 frames of HD; a shorter job ends before more workers win back Ray's start
SHORT_PIXELS_A_WORKER = 1_000_000_000  # about a minute's work, of which Ray's start would be a twentieth

Events = Generator[Report | ChunkFailure, None, None]


class Runner:
    """Workers for one job after another. Ray is started or joined only when it is first needed."""

    def __init__(self, workers: int | None, cluster: str | None, notice: Callable[[str], None]) -> None:
        self.size = 0
        """The most workers that the latest run used."""
        self._workers = workers
        self._cluster = cluster
        self._notice = notice
        self._stage_notice = once_each(notice)
        self._stack = ExitStack()
        self._ray_pool: RayPool | None = None
        self._out_of_reach: ReelmendError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._ray_pool = None
        self._stack.close()

    def run(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        """Write the chunks' segments. A chunk that fails does not stop the others."""
        self.size = 0
        if self._cluster is not None or (self._workers or 1) > 1 or self._ray_pool:
            return self._run_on_ray(plan, segments, chunks)
        pixels = plan.frame_pixels * sum(len(chunk.frames) for chunk in chunks)
        room = self._workers or min(len(chunks), _this_node().room(worker_bytes(plan)))
        if room > 1 and FORKS_WORTH_PIXELS <= pixels < SHORT_PIXELS_A_WORKER * room and can_fork():
            return self._run_on_forks(ForkedPool(plan, segments, room), chunks)
        if room > 1 and pixels >= RAY_WORTH_PIXELS:
            return self._run_on_ray(plan, segments, chunks)
        return self._run_here(plan, segments, chunks)

    def _run_here(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        self.size = 1
        with closing(Worker(plan, segments)) as worker, notices_to(self._stage_notice):
            for chunk in chunks:
                yield from worker.run(chunk)

    def _run_on_forks(self, pool: ForkedPool, chunks: Sequence[Chunk]) -> Events:
        with closing(pool):
            yield from self._schedule(pool, chunks)

    def _run_on_ray(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        if self._out_of_reach:  # spare each later reel the wait
            raise self._out_of_reach.with_traceback(None)
        pool = self._ray_pool = self._ray_pool or self._start_ray()
        try:
            with pool.working_on(plan, segments, min(self._workers or len(chunks), len(chunks))):
                yield from self._schedule(pool, chunks)
        except HeadLostError as error:
            self._out_of_reach = error
            raise

    def _schedule(self, pool: WorkerPool[Any], chunks: Sequence[Chunk]) -> Events:
        scheduler = Scheduler(pool, chunks, self._stage_notice)
        try:
            yield from scheduler.run()
        finally:
            self.size = scheduler.most_at_once

    def _start_ray(self) -> RayPool:
        cluster = self._cluster
        remote = cluster is not None
        session = local_ray(self._workers or usable_cores()) if cluster is None else joined_ray(cluster)
        try:
            ray = self._stack.enter_context(session)
        except ReelmendError as error:
            self._out_of_reach = error
            raise
        pool = RayPool(ray, self._notice, remote=remote, spare_memory=remote or not self._workers)
        self._stack.callback(lambda: pool.kill(*pool.workers))
        return pool


def _this_node() -> ClusterNode:
    return ClusterNode("", "", usable_cores(), usable_memory())
