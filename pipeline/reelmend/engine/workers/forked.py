"""Workers for a short job: forks of the driver, which start at once with its libraries and plan already loaded."""

from __future__ import annotations

import ctypes
import itertools
import multiprocessing
import os
import signal
import socket
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

import psutil

from reelmend.engine.malloc import keep_freed_memory
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.store.segments import SegmentStore
from reelmend.engine.workers.pool import Event, Loss, run_chunk
from reelmend.engine.workers.worker import Worker
from reelmend.errors import ReelmendError

_PR_SET_PDEATHSIG = 1
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


def can_fork() -> bool:
    """A fork of a process with other threads may inherit a lock that nothing will release."""
    return sys.platform == "linux" and psutil.Process().num_threads() == 1 and not multiprocessing.parent_process()


@dataclass(eq=False)
class Fork:
    number: int
    node_name: str
    process: BaseProcess
    pipe: Connection


class ForkedPool:
    def __init__(self, plan: Plan, segments: SegmentStore, size: int) -> None:
        self.workers: list[Fork] = []
        self._plan = plan
        self._segments = segments
        self._size = size
        self._numbers = itertools.count()

    def ready(self) -> list[Fork]:
        while len(self.workers) < self._size:
            self._spawn()
        return list(self.workers)

    def assign(self, worker: Fork, chunk: Chunk) -> None:
        try:
            worker.pipe.send((chunk, self._size))
        except OSError:  # it died while idle, which `poll` will report
            worker.process.kill()

    def poll(self, workers: Sequence[Fork], seconds: float) -> Iterator[tuple[Fork, Event]]:
        readable = wait([worker.pipe for worker in workers], seconds)
        for worker in workers:
            if worker.pipe in readable and worker in self.workers:
                yield worker, _receive(worker)

    def kill(self, *workers: Fork) -> None:
        self.workers = [worker for worker in self.workers if worker not in workers]
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.process.join()
            worker.process.close()
            worker.pipe.close()

    def close(self) -> None:
        self.kill(*self.workers)

    def _spawn(self) -> None:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._plan, self._segments, theirs, os.getpid()))
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)  # until the fork has set its own handlers
        try:
            process.start()
            self.workers.append(Fork(next(self._numbers), socket.gethostname(), process, ours))
        except OSError as error:
            raise ReelmendError(f"Cannot start a worker: {error}. With --workers 1 the job needs none.") from None
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _receive(worker: Fork) -> Event:
    try:
        event: Event = worker.pipe.recv()
    except (EOFError, OSError):
        worker.process.join(1)
        code = worker.process.exitcode or 0
        return Loss(signal.strsignal(-code) or "a signal" if code < 0 else f"exit status {code}")
    return event


def _serve(plan: Plan, segments: SegmentStore, pipe: Connection, driver: int) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != driver:  # it died before that took effect
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and is for the driver to act on
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    keep_freed_memory()
    worker = Worker(plan, segments)
    while True:
        chunk, pool_size = pipe.recv()
        try:
            run_chunk(worker, chunk, pipe.send, pool_size)
        except OSError as error:  # such as a full disk, which the driver can put into words
            pipe.send(Loss(repr(error), error=error))
