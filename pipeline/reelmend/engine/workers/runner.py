"""The workers of a run: this process, its children, a private Ray on this machine, or a cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from importlib.util import find_spec
from typing import Any, Self

from reelmend.cores import usable_cores, usable_memory
from reelmend.engine.notices import notices_to, once_each
from reelmend.engine.plan import SHARED_PIXELS, Chunk, Plan
from reelmend.engine.ray.actors import RayPool
from reelmend.engine.ray.cluster import HeadLostError, joined_ray
from reelmend.engine.ray.local import NoLocalRayError, local_ray
from reelmend.engine.store.segments import SegmentStore
from reelmend.engine.workers.nodes import ClusterNode, worker_bytes
from reelmend.engine.workers.pool import WorkerPool
from reelmend.engine.workers.processes import ProcessPool, can_fork, can_have_children
from reelmend.engine.workers.scheduler import Scheduler
from reelmend.engine.workers.worker import ChunkFailure, Report, Worker
from reelmend.errors import ReelmendError

FORKS_WORTH_PIXELS = SHARED_PIXELS
SPAWNS_WORTH_PIXELS = 60_000_000  # a shorter job ends before more workers win back the time that their imports take
SHORT_PIXELS_A_WORKER = 1_000_000_000  # about a minute's work, of which Ray's start would be a twentieth

Events = Generator[Report | ChunkFailure, None, None]


class Runner:
    """Workers for one job after another. Ray is started or joined only when it is first needed."""

    def __init__(
        self, workers: int | None, cluster: str | None, notice: Callable[[str], None], *, keep_actors: bool = False
    ) -> None:
        """Without `keep_actors`, Ray's cores are given back when the chunks are done, and not held through the join."""
        self.size = 0
        """The most workers that the latest run used."""
        self._workers = workers
        self._cluster = cluster
        self._notice = notice
        self._keep_actors = keep_actors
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
        if self._cluster is not None or self._ray_pool:
            return self._run_on_ray(plan, segments, chunks)
        pixels = plan.frame_pixels * sum(len(chunk.frames) for chunk in chunks)
        room = min(len(chunks), self._workers or _this_node().room(worker_bytes(plan)))
        self._warn_of_too_little_memory(plan, room)
        asked_for_several = (self._workers or 1) > 1
        is_long = room > 1 and pixels >= SHORT_PIXELS_A_WORKER * room
        if (is_long or (asked_for_several and sys.platform == "linux")) and self._has_local_ray():
            return self._run_on_ray(plan, segments, chunks)
        fork = can_fork()
        is_worth_it = asked_for_several or pixels >= (FORKS_WORTH_PIXELS if fork else SPAWNS_WORTH_PIXELS)
        if room > 1 and is_worth_it and can_have_children():
            return self._run_on_children(ProcessPool(plan, segments, room, fork=fork), chunks)
        return self._run_here(plan, segments, chunks)

    def _run_here(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        self.size = 1
        with closing(Worker(plan, segments)) as worker, notices_to(self._stage_notice):
            for chunk in chunks:
                yield from worker.run(chunk)

    def _run_on_children(self, pool: ProcessPool, chunks: Sequence[Chunk]) -> Events:
        with closing(pool):
            yield from self._schedule(pool, chunks)

    def _run_on_ray(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        if self._out_of_reach:  # spare each later reel the wait
            raise self._out_of_reach.with_traceback(None)
        pool = self._ray_pool or self._start_ray()
        try:
            with pool.working_on(plan, segments, len(chunks), self._workers):
                yield from self._schedule(pool, chunks)
        except HeadLostError as error:
            self._out_of_reach = error
            raise
        if not self._keep_actors:
            pool.kill(*pool.workers)

    def _schedule(self, pool: WorkerPool[Any], chunks: Sequence[Chunk]) -> Events:
        scheduler = Scheduler(pool, chunks, self._stage_notice)
        try:
            yield from scheduler.run()
        finally:
            self.size = scheduler.most_at_once

    def _has_local_ray(self) -> bool:
        """Start it, if it is installed and has not failed before."""
        if self._out_of_reach or not find_spec("ray"):
            return False
        try:
            self._start_ray()
        except NoLocalRayError as error:
            self._notice(f"{error} The job runs on this machine's cores without it.")
            return False
        return True

    def _start_ray(self) -> RayPool:
        cluster = self._cluster
        remote = cluster is not None
        session = local_ray(self._workers or usable_cores()) if cluster is None else joined_ray(cluster)
        try:
            ray = self._stack.enter_context(session)
        except ReelmendError as error:
            self._out_of_reach = error
            raise
        pool = self._ray_pool = RayPool(ray, self._notice, remote=remote, spare_memory=remote or not self._workers)
        self._stack.callback(lambda: pool.kill(*pool.workers))
        return pool

    def _warn_of_too_little_memory(self, plan: Plan, workers: int) -> None:
        """Said ahead, since a process that the system ends for want of memory has no last word."""
        if (needed := workers * worker_bytes(plan)) > (free := usable_memory()):
            self._notice(
                f"The job may need {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. "
                f"If the system stops it, free some memory{' or use fewer --workers' if workers > 1 else ''}."
            )


def _this_node() -> ClusterNode:
    return ClusterNode("", "", usable_cores(), usable_memory())
