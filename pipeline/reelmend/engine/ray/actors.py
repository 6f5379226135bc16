"""Keep as many actors as the job may have on the free cores of the nodes that are fit for it."""

from __future__ import annotations

import itertools
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from reelmend.cores import SINGLE_THREADED
from reelmend.engine.malloc import keep_freed_memory
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.ray import internals
from reelmend.engine.ray.cluster import PARTING_SECONDS, HeadLostError, ask_head
from reelmend.engine.ray.demand import Claim, Demand
from reelmend.engine.store.segments import SegmentStore
from reelmend.engine.workers.nodes import ClusterNode, inspection, worker_bytes
from reelmend.engine.workers.pool import Event, Loss, run_chunk
from reelmend.engine.workers.worker import Report, Worker
from reelmend.errors import InputError, ReelmendError

NODE_POLL_SECONDS = 1.0  # between looks at the list of nodes
INSPECTION_SECONDS = 60  # a node that takes longer is treated as one that joined late
NO_WORKER_SECONDS = 600  # long enough for a node to reboot or a pod to be replaced
PENDING_SECONDS = 15  # an actor that has not started by then is moved; it doubles each time, for nodes that are slow
FAILED_STARTS = 3  # for each core; after so many in a row a node is left out

_REMEDY = "Every node needs the same versions, and the media and work folder at the same paths on shared storage."


class WorkerActor:
    """The actor. It outlives a job, so that the next reel finds the libraries and kernels loaded."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._thread = ThreadPoolExecutor(1)  # so that a notice gets out while the stage that gave it works on
        keep_freed_memory()

    def load(self, plan: Plan, segments: SegmentStore, node: str) -> None:
        if self._worker:
            self._worker.close()
        self._worker = Worker(plan, segments, node)

    def run(self, chunk: Chunk, pool_size: int) -> Iterator[Event]:
        assert self._worker
        outbox: SimpleQueue[Event | None] = SimpleQueue()
        work = self._thread.submit(run_chunk, self._worker, chunk, outbox.put, pool_size)
        work.add_done_callback(lambda _: outbox.put(None))
        while (event := outbox.get()) is not None:
            yield event
        work.result()


@dataclass(eq=False)
class ActorHandle:
    """The driver's view of one actor."""

    number: int
    node: ClusterNode
    actor: Any
    loading: Any = None
    """The call to `WorkerActor.load`, until it has returned."""
    loading_since: float = 0.0
    stream: Any = None
    """The call to `WorkerActor.run`, until its chunk is finished."""

    @property
    def node_name(self) -> str:
        return self.node.name


@dataclass
class _JobState:
    """What the pool knows about one job."""

    plan: Any
    segments: SegmentStore
    inspect: Callable[[], list[str]] | None
    bytes_each: int
    most: int
    """Actors: what `--workers` and the number of chunks allow."""
    chunks_left: int
    share: int
    """Actors: what other jobs leave to this one."""
    free_cores: dict[str, int] | None = None
    passed_over: Counter[str] = field(default_factory=Counter)
    """How often an actor has been moved off each node."""
    inspections: dict[str, Any] = field(default_factory=dict)
    fit: set[str] = field(default_factory=set)
    unfit: dict[str, str] = field(default_factory=dict)
    failed_starts: Counter[str] = field(default_factory=Counter)
    polled_at: float = 0.0
    had_worker_at: float = field(default_factory=time.monotonic)


class RayPool:
    _job: _JobState

    def __init__(self, ray: Any, notice: Callable[[str], None], *, remote: bool, spare_memory: bool) -> None:
        self.ray = ray
        self.workers: list[ActorHandle] = []
        self._notice = notice
        self._remote = remote
        self._spare_memory = spare_memory
        self._nodes: dict[str, ClusterNode] = {}
        self._numbers = itertools.count()
        self._demand = Demand()
        self._actor_class = ray.remote(num_cpus=1)(WorkerActor)

    @contextmanager
    def working_on(self, plan: Plan, segments: SegmentStore, chunks: int, workers: int | None) -> Iterator[None]:
        """Check every node, then start actors on a job. A cluster is asked for cores until the block ends."""
        most = min(workers or chunks, chunks)
        with inspection(plan, segments) if self._remote else nullcontext() as inspect:
            bytes_each = worker_bytes(plan) if self._spare_memory else 1
            self._job = _JobState(self.ray.put(plan), segments, inspect, bytes_each, most, chunks, most)
            self._list_nodes()
            if not self._nodes:
                self._notice("Waiting for a node with cores to join the cluster.")
            if faults := self._inspect(INSPECTION_SECONDS):
                raise InputError("\n".join([*faults, _REMEDY]))
            kept, self.workers = self.workers, []
            for worker in kept:
                if len(self.workers) < most and self._has_room(worker.node):
                    self._load(worker)
                else:
                    self.kill(worker)
            try:
                yield
            finally:
                if self._remote:
                    with suppress(HeadLostError, self.ray.exceptions.RayError):
                        ask_head(self._demand.withdraw, PARTING_SECONDS)

    def ready(self) -> list[ActorHandle]:
        """The actors that have loaded the job. Call it often: it also follows nodes as they come and go."""
        job, now = self._job, time.monotonic()
        if now - job.polled_at >= NODE_POLL_SECONDS:
            job.polled_at = now
            self._poll_nodes()
        self._finish_loading()
        self._give_way()
        if ready := [worker for worker in self.workers if worker.loading is None]:
            job.had_worker_at = now
        elif self._nodes and self._nodes.keys() <= job.unfit.keys():
            raise ReelmendError("\n".join(["No node is left to work on.", *job.unfit.values()]))
        elif now - job.had_worker_at > NO_WORKER_SECONDS:
            raise ReelmendError(f"Ray has had no free core for {NO_WORKER_SECONDS // 60} minutes. Check `ray status`.")
        return ready

    def assign(self, worker: ActorHandle, chunk: Chunk) -> None:
        worker.stream = worker.actor.run.remote(chunk, len(self.workers))

    def poll(self, workers: Sequence[ActorHandle], seconds: float) -> Iterator[tuple[ActorHandle, Event]]:
        if not (streams := {worker.stream: worker for worker in workers}):
            time.sleep(seconds / 10)  # no actor has loaded yet, and the first should not be kept waiting
            return
        self.ray.wait(list(streams), timeout=seconds)
        for stream in self.ray.wait(list(streams), num_returns=len(streams), timeout=0)[0]:
            try:
                event = self.ray.get(next(stream))
            except (self.ray.exceptions.RayError, StopIteration) as error:
                cause = getattr(error, "cause", None)
                event = Loss(repr(cause) if cause else type(error).__name__, str(error), cause)
                if isinstance(error, self.ray.exceptions.OutOfMemoryError):  # Ray's monitor has ended the actor
                    event = Loss("out of memory", error=MemoryError())
            if isinstance(event, Report) and event.finished:
                streams[stream].stream = None
                self._job.chunks_left -= 1
            yield streams[stream], event

    def kill(self, *workers: ActorHandle) -> None:
        self.workers = [worker for worker in self.workers if worker not in workers]
        with suppress(HeadLostError, self.ray.exceptions.RayError):  # the next poll of the nodes will tell
            ask_head(lambda: [self.ray.kill(worker.actor) for worker in workers], PARTING_SECONDS)

    def _poll_nodes(self) -> None:
        before = self._nodes
        self._list_nodes()
        for gone in before.keys() - self._nodes.keys():
            self._notice(f"The node {before[gone].name} has left. Its chunks go to the others.")
        for new in self._nodes.keys() - before.keys():
            self._notice(f"The node {self._nodes[new].name} has joined.")
        self.workers = [worker for worker in self.workers if worker.node.id in self._nodes]
        for fault in self._inspect(0):
            self._notice(f"{fault} It is left out.")
        if self._remote:
            self._claim_cores()
            self._move_pending()
        while len(self.workers) < min(self._job.most, self._job.share) and (nodes := self._nodes_with_a_free_core()):
            self._spawn(min(nodes, key=lambda node: (self._job.passed_over[node.id], len(self._workers_on(node)))))

    def _claim_cores(self) -> None:
        job, nodes = self._job, self._nodes.values()
        wanted = max(min(job.most, job.chunks_left), 0)
        claim = Claim(wanted, min(wanted, sum(node.room(job.bytes_each) for node in nodes if node.id in job.fit)))
        try:
            job.share = ask_head(lambda: self._demand.renew(claim, sum(node.cores for node in nodes)))
            job.free_cores = ask_head(internals.free_cores)
        except self.ray.exceptions.RayError as error:
            raise HeadLostError from error

    def _give_way(self) -> None:
        """End the actors that are over the job's share, each when it is between two chunks."""
        idle = sorted((worker for worker in self.workers if worker.stream is None), key=lambda w: w.loading is None)
        if surplus := idle[: max(len(self.workers) - self._job.share, 0)]:
            self.kill(*surplus)

    def _move_pending(self) -> None:
        """Another job may have taken the core first, and then Ray keeps the actor waiting for that node."""
        job = self._job
        for worker in [worker for worker in self.workers if worker.loading is not None]:
            is_overdue = (
                time.monotonic() - worker.loading_since > PENDING_SECONDS * 2 ** job.passed_over[worker.node.id]
            )
            if is_overdue and any(node.id != worker.node.id for node in self._nodes_with_a_free_core()):
                job.passed_over[worker.node.id] += 1
                self.kill(worker)

    def _nodes_with_a_free_core(self) -> list[ClusterNode]:
        """Ray's count may not yet show our newest actors, so each that is still loading is taken off it."""
        free = self._job.free_cores

        def has_one(node: ClusterNode) -> bool:
            starting = sum(worker.loading is not None for worker in self._workers_on(node))
            return free is None or free.get(node.id, 0) > starting

        return [node for node in self._nodes.values() if self._has_room(node) and has_one(node)]

    def _list_nodes(self) -> None:
        try:
            nodes = [ClusterNode.from_ray(entry) for entry in ask_head(self.ray.nodes) if entry["Alive"]]
        except self.ray.exceptions.RayError as error:
            raise HeadLostError from error
        self._nodes = {node.id: node for node in nodes if node.cores}

    def _inspect(self, seconds: float) -> list[str]:
        """Check the nodes that are new to the job, and describe those newly found unfit."""
        job, ray = self._job, self.ray
        if job.inspect is None:
            job.fit = self._nodes.keys() - job.unfit.keys()
            return []
        for node_id in self._nodes.keys() - job.fit - job.unfit.keys() - job.inspections.keys():
            task = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=self._on(node_id))(job.inspect)
            job.inspections[node_id] = ask_head(task.remote)
        calls = {call: node_id for node_id, call in job.inspections.items()}
        faults = []
        for call in ray.wait(list(calls), num_returns=len(calls), timeout=seconds)[0] if calls else []:
            del job.inspections[node_id := calls[call]]
            if node := self._nodes.get(node_id):
                try:
                    found = ray.get(call)
                except ray.exceptions.RayError as error:
                    self._failed_start(node, error)
                    continue
                if found:
                    job.unfit[node_id] = f"The node {node.name} cannot work on this job: {'; '.join(found)}."
                    faults.append(job.unfit[node_id])
                else:
                    job.fit.add(node_id)
        return faults

    def _has_room(self, node: ClusterNode) -> bool:
        return node.id in self._job.fit and len(self._workers_on(node)) < node.room(self._job.bytes_each)

    def _workers_on(self, node: ClusterNode) -> list[ActorHandle]:
        return [worker for worker in self.workers if worker.node.id == node.id]

    def _spawn(self, node: ClusterNode) -> None:
        options = {"runtime_env": {"env_vars": SINGLE_THREADED}} if self._remote else {}
        actor = ask_head(self._actor_class.options(scheduling_strategy=self._on(node.id), **options).remote)
        self._load(ActorHandle(next(self._numbers), node, actor))

    def _load(self, worker: ActorHandle) -> None:
        name = worker.node.name if self._remote else socket.gethostname()
        worker.loading = worker.actor.load.remote(self._job.plan, self._job.segments, name)
        worker.loading_since, worker.stream = time.monotonic(), None
        self.workers.append(worker)

    def _finish_loading(self) -> None:
        loading = {worker.loading: worker for worker in self.workers if worker.loading is not None}
        for call in self.ray.wait(list(loading), num_returns=len(loading), timeout=0)[0] if loading else []:
            worker = loading[call]
            try:
                self.ray.get(call)
            except self.ray.exceptions.RayError as error:
                self.kill(worker)
                self._failed_start(worker.node, error)
            else:
                worker.loading = None
                self._job.failed_starts[worker.node.id] = 0

    def _failed_start(self, node: ClusterNode, error: Exception) -> None:
        job = self._job
        job.failed_starts[node.id] += 1
        if job.failed_starts[node.id] == FAILED_STARTS * node.cores:
            job.fit.discard(node.id)
            cause = str(getattr(error, "cause", None) or error).strip().rpartition("\n")[2]
            job.unfit[node.id] = f"Workers do not start on the node {node.name}: {cause}"
            self._notice(job.unfit[node.id])

    def _on(self, node_id: str) -> Any:
        return self.ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(node_id, soft=False)
