"""Run chunks on Ray actors. Only frame ranges and reports travel: pixels never cross the object store."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import Any, Self

from reelmend.cores import usable_cores
from reelmend.engine.dispatch import Dispatcher
from reelmend.engine.local_ray import local_ray
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.segments import SegmentStore
from reelmend.engine.worker import ChunkFailure, Report, Worker
from reelmend.errors import ReelmendError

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def run(self, plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
        """Write the chunks' segments. A chunk that fails does not stop the others."""
        pixels = plan.frame_pixels * sum(len(chunk.frames) for chunk in chunks)
        asked = self._workers or (min(usable_cores(), len(chunks)) if pixels >= RAY_WORTH_PIXELS else 1)
        self.size = min(asked, len(chunks))
        if asked == 1:
            yield from run_in_process(plan, segments, chunks)
        elif chunks:
            yield from run_on_ray(plan, segments, chunks, self.size)


def run_in_process(plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk]) -> Events:
    worker = Worker(plan, segments)
    try:
        for chunk in chunks:
            yield from worker.run(chunk)
    finally:
        worker.close()


def run_on_ray(
    plan: Plan, segments: SegmentStore, chunks: Sequence[Chunk], workers: int
) -> Events:
    with local_ray(workers) as ray:
        workers = min(workers, max(int(ray.cluster_resources().get("CPU", 1)), 1))  # or an actor would wait for ever
        shared_plan = ray.put(plan)
        actors = [ray.remote(num_cpus=1)(Worker).remote(shared_plan, segments) for _ in range(workers)]
        try:
            yield from _keep_busy(ray, actors, Dispatcher(chunks, workers))
        finally:
            for actor in actors:
                ray.kill(actor)


def _keep_busy(ray: Any, actors: Sequence[Any], dispatcher: Dispatcher[Chunk]) -> Events:
    running: dict[Any, tuple[int, Chunk]] = {}

    def start(worker: int) -> None:
        if chunk := dispatcher.next_for(worker):
            running[actors[worker].run.remote(chunk)] = worker, chunk

    for worker in range(len(actors)):
        start(worker)
    while running:
        (stream,), _ = ray.wait(list(running))
        worker, chunk = running[stream]
        report = _next_report(ray, stream, chunk)
        if isinstance(report, ChunkFailure) or report.finished:
            del running[stream]
            start(worker)
        yield report


def _next_report(ray: Any, stream: Any, chunk: Chunk) -> Report | ChunkFailure:
    try:
        return ray.get(next(stream))
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", None)
        if isinstance(cause, ReelmendError | OSError):
            raise cause from None
        failure = ReelmendError(
            f"A worker was lost in frames {chunk.frames.start}:{chunk.frames.stop} ({type(error).__name__}). "
            "If the machine ran out of memory, use fewer --workers."
        )
        failure.add_note(str(error))
        raise failure from None
