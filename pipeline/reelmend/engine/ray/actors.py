"""Keep as many actors as there is room for on every node that is fit for the job."""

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
from reelmend.engine.ray.cluster import PARTING_SECONDS, HeadLostError, ask_head
from reelmend.engine.store.segments import SegmentStore
from reelmend.engine.workers.nodes import Machine, inspection, worker_bytes
from reelmend.engine.workers.pool import Event, Loss, work_through
from reelmend.engine.workers.worker import Worker
from reelmend.errors import InputError, ReelmendError

MUSTER_SECONDS = 1.0  # between looks at the list of nodes
INSPECTION_SECONDS = 60  # a node that takes longer is treated as one that joined late
UNMANNED_SECONDS = 600  # long enough for a machine to reboot or a pod to be replaced
FALSE_STARTS = 3  # for each core; after so many in a row a node is left out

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

    def run(self, chunk: Chunk, crew_size: int) -> Iterator[Event]:
        assert self._worker
        outbox: SimpleQueue[Event | None] = SimpleQueue()
        work = self._thread.submit(work_through, self._worker, chunk, outbox.put, crew_size)
        work.add_done_callback(lambda _: outbox.put(None))
        while (news := outbox.get()) is not None:
            yield news
        work.result()


@dataclass(eq=False)
class ActorHandle:
    """The driver's view of one actor."""

    number: int
    machine: Machine
    handle: Any
    loading: Any = None
    """The call to `WorkerActor.load`, until it has returned."""
    stream: Any = None
    """The latest call to `WorkerActor.run`."""

    @property
    def place(self) -> str:
        return self.machine.name


@dataclass
class _Engagement:
    """What the crew knows about one job."""

    plan: Any
    segments: SegmentStore
    inspect: Callable[[], list[str]] | None
    bytes_each: int
    most: int
    inspections: dict[str, Any] = field(default_factory=dict)
    fit: set[str] = field(default_factory=set)
    unfit: dict[str, str] = field(default_factory=dict)
    false_starts: Counter[str] = field(default_factory=Counter)
    mustered_at: float = 0.0
    manned_at: float = field(default_factory=time.monotonic)


class RayPool:
    _job: _Engagement

    def __init__(self, ray: Any, notice: Callable[[str], None], *, remote: bool, spare_memory: bool) -> None:
        self.ray = ray
        self.hands: list[ActorHandle] = []
        self._notice = notice
        self._remote = remote
        self._spare_memory = spare_memory
        self._machines: dict[str, Machine] = {}
        self._numbers = itertools.count()
        self._host = ray.remote(num_cpus=1)(WorkerActor)

    @contextmanager
    def engaged(self, plan: Plan, segments: SegmentStore, most: int) -> Iterator[None]:
        """Check every node, then start up to `most` actors on a job."""
        with inspection(plan, segments) if self._remote else nullcontext() as inspect:
            bytes_each = worker_bytes(plan) if self._spare_memory else 1
            self._job = _Engagement(self.ray.put(plan), segments, inspect, bytes_each, most)
            self._find_machines()
            if not self._machines:
                self._notice("Waiting for a node with cores to join the cluster.")
            if faults := self._inspect(INSPECTION_SECONDS):
                raise InputError("\n".join([*faults, _REMEDY]))
            kept, self.hands = self.hands, []
            for hand in kept:
                if self._has_room(hand.machine):
                    self._load(hand)
                else:
                    self.kill(hand)
            yield

    def ready(self) -> list[ActorHandle]:
        """The actors that have loaded the job. Call it often: it also follows nodes as they come and go."""
        job, now = self._job, time.monotonic()
        if now - job.mustered_at >= MUSTER_SECONDS:
            job.mustered_at = now
            self._poll_nodes()
        self._finish_loading()
        if ready := [hand for hand in self.hands if hand.loading is None]:
            job.manned_at = now
        elif self._machines and self._machines.keys() <= job.unfit.keys():
            raise ReelmendError("\n".join(["No node is left to work on.", *job.unfit.values()]))
        elif now - job.manned_at > UNMANNED_SECONDS:
            raise ReelmendError(f"Ray has had no free core for {UNMANNED_SECONDS // 60} minutes. Check `ray status`.")
        return ready

    def assign(self, hand: ActorHandle, chunk: Chunk) -> None:
        hand.stream = hand.handle.run.remote(chunk, len(self.hands))

    def news(self, hands: Sequence[ActorHandle], seconds: float) -> Iterator[tuple[ActorHandle, Event]]:
        if not (speakers := {hand.stream: hand for hand in hands}):
            time.sleep(seconds / 10)  # no actor has loaded yet, and the first should not be kept waiting
            return
        self.ray.wait(list(speakers), timeout=seconds)
        for stream in self.ray.wait(list(speakers), num_returns=len(speakers), timeout=0)[0]:
            try:
                news = self.ray.get(next(stream))
            except (self.ray.exceptions.RayError, StopIteration) as error:
                cause = getattr(error, "cause", None)
                news = Loss(repr(cause) if cause else type(error).__name__, str(error), cause)
            yield speakers[stream], news

    def kill(self, *hands: ActorHandle) -> None:
        self.hands = [hand for hand in self.hands if hand not in hands]
        with suppress(HeadLostError, self.ray.exceptions.RayError):  # the next muster will tell
            ask_head(lambda: [self.ray.kill(hand.handle) for hand in hands], PARTING_SECONDS)

    def _poll_nodes(self) -> None:
        before = self._machines
        self._find_machines()
        for gone in before.keys() - self._machines.keys():
            self._notice(f"The node {before[gone].name} has left. Its chunks go to the others.")
        for new in self._machines.keys() - before.keys():
            self._notice(f"The node {self._machines[new].name} has joined.")
        self.hands = [hand for hand in self.hands if hand.machine.id in self._machines]
        for fault in self._inspect(0):
            self._notice(f"{fault} It is left out.")
        while roomy := [machine for machine in self._machines.values() if self._has_room(machine)]:
            for machine in roomy[: self._job.most - len(self.hands)]:  # in rounds, to spread a small pool
                self._spawn(machine)

    def _find_machines(self) -> None:
        try:
            machines = [Machine.from_ray(node) for node in ask_head(self.ray.nodes) if node["Alive"]]
        except self.ray.exceptions.RayError as error:
            raise HeadLostError from error
        self._machines = {machine.id: machine for machine in machines if machine.cores}

    def _inspect(self, seconds: float) -> list[str]:
        """Check the nodes that are new to the job, and describe those newly found unfit."""
        job, ray = self._job, self.ray
        if job.inspect is None:
            job.fit = self._machines.keys() - job.unfit.keys()
            return []
        for node in self._machines.keys() - job.fit - job.unfit.keys() - job.inspections.keys():
            task = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=self._on(node))(job.inspect)
            job.inspections[node] = ask_head(task.remote)
        calls = {call: node for node, call in job.inspections.items()}
        faults = []
        for call in ray.wait(list(calls), num_returns=len(calls), timeout=seconds)[0] if calls else []:
            del job.inspections[node := calls[call]]
            if machine := self._machines.get(node):
                try:
                    found = ray.get(call)
                except ray.exceptions.RayError as error:
                    self._false_start(machine, error)
                    continue
                if found:
                    job.unfit[node] = f"The node {machine.name} cannot work on this job: {'; '.join(found)}."
                    faults.append(job.unfit[node])
                else:
                    job.fit.add(node)
        return faults

    def _has_room(self, machine: Machine) -> bool:
        if len(self.hands) >= self._job.most or machine.id not in self._job.fit:
            return False
        return sum(hand.machine.id == machine.id for hand in self.hands) < machine.room(self._job.bytes_each)

    def _spawn(self, machine: Machine) -> None:
        options = {"runtime_env": {"env_vars": SINGLE_THREADED}} if self._remote else {}
        actor = ask_head(self._host.options(scheduling_strategy=self._on(machine.id), **options).remote)
        self._load(ActorHandle(next(self._numbers), machine, actor))

    def _load(self, hand: ActorHandle) -> None:
        name = hand.machine.name if self._remote else socket.gethostname()
        hand.loading = hand.handle.load.remote(self._job.plan, self._job.segments, name)
        self.hands.append(hand)

    def _finish_loading(self) -> None:
        loading = {hand.loading: hand for hand in self.hands if hand.loading is not None}
        for call in self.ray.wait(list(loading), num_returns=len(loading), timeout=0)[0] if loading else []:
            hand = loading[call]
            try:
                self.ray.get(call)
            except self.ray.exceptions.RayError as error:
                self.kill(hand)
                self._false_start(hand.machine, error)
            else:
                hand.loading = None
                self._job.false_starts[hand.machine.id] = 0

    def _false_start(self, machine: Machine, error: Exception) -> None:
        job = self._job
        job.false_starts[machine.id] += 1
        if job.false_starts[machine.id] == FALSE_STARTS * machine.cores:
            job.fit.discard(machine.id)
            cause = str(getattr(error, "cause", None) or error).strip().rpartition("\n")[2]
            job.unfit[machine.id] = f"Workers do not start on the node {machine.name}: {cause}"
            self._notice(job.unfit[machine.id])

    def _on(self, node: str) -> Any:
        return self.ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(node, soft=False)
