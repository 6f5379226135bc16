"""Workers that are this process's own children: forks where that is safe, and fresh Pythons elsewhere.

loky starts the fresh ones, as it does not run the calling program's main module again. Its executor is not used: the
death of one worker breaks it for all, and it passes on nothing until a task ends.
"""

from __future__ import annotations

import ctypes
import gc
import itertools
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import Any

import cloudpickle
import psutil
from loky.backend import get_context

from reelmend.cores import SINGLE_THREADED
from reelmend.engine.malloc import keep_freed_memory
from reelmend.engine.plan import Chunk, Plan
from reelmend.engine.store.segments import SegmentStore
from reelmend.engine.workers.pool import Event, Loss, run_chunk
from reelmend.engine.workers.worker import Worker
from reelmend.errors import ReelmendError

_PR_SET_PDEATHSIG = 1
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_MOST_ON_WINDOWS = 60  # pipes that it can wait for at once

Pipe = Any  # a `Connection`, or on Windows a `PipeConnection`


def can_fork() -> bool:
    """A fork of a process with other threads may inherit a lock that nothing will release."""
    return sys.platform == "linux" and psutil.Process().num_threads() == 1 and not multiprocessing.parent_process()


def can_have_children() -> bool:
    """A worker of the calling program's own pool may not."""
    return not multiprocessing.current_process().daemon


@dataclass(eq=False)
class Child:
    number: int
    node_name: str
    process: BaseProcess
    pipe: Pipe


class ProcessPool:
    """A fork starts at once, with the libraries and the plan loaded. A spawned worker loads both for itself."""

    def __init__(self, plan: Plan, segments: SegmentStore, size: int, *, fork: bool) -> None:
        self.workers: list[Child] = []
        self._job = plan, segments
        self._size = min(size, _MOST_ON_WINDOWS) if sys.platform == "win32" else size
        self._fork = fork
        self._numbers = itertools.count()

    def ready(self) -> list[Child]:
        started = [self._start() for _ in range(self._size - len(self.workers))]
        if started and not self._fork:  # only now, since each send waits for its worker's imports
            job = cloudpickle.dumps(self._job)
            for worker in started:
                with suppress(OSError):  # it has died, which `poll` will report
                    worker.pipe.send(job)
        return list(self.workers)

    def assign(self, worker: Child, chunk: Chunk) -> None:
        try:
            worker.pipe.send((chunk, self._size))
        except OSError:  # it died while idle, which `poll` will report
            _kill(worker.process)

    def poll(self, workers: Sequence[Child], seconds: float) -> Iterator[tuple[Child, Event]]:
        readable = wait([worker.pipe for worker in workers], seconds)
        for worker in workers:
            if worker.pipe in readable and worker in self.workers:
                yield worker, _receive(worker)

    def kill(self, *workers: Child) -> None:
        self.workers = [worker for worker in self.workers if worker not in workers]
        for worker in workers:
            _kill(worker.process)
        for worker in workers:
            worker.process.join()
            worker.pipe.close()

    def close(self) -> None:
        self.kill(*self.workers)

    def _start(self) -> Child:
        context: Any = multiprocessing.get_context("fork") if self._fork else get_context("loky")
        ours, theirs = context.Pipe()
        if self._fork:
            process = context.Process(target=_serve_as_fork, args=(*self._job, theirs, os.getpid()))
        else:
            process = context.Process(target=_serve_as_spawned, args=(theirs,), env=SINGLE_THREADED)
        try:
            with _stop_signals_held():  # until the child has set its own handlers
                process.start()
                self.workers.append(Child(next(self._numbers), socket.gethostname(), process, ours))
        except OSError as error:
            raise ReelmendError(f"Cannot start a worker: {error}. With --workers 1 the job needs none.") from None
        finally:
            theirs.close()
        return self.workers[-1]


@contextmanager
def _stop_signals_held() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _kill(process: BaseProcess) -> None:
    if sys.platform == "win32":
        process.terminate()
    elif process.pid and process.is_alive():
        os.kill(process.pid, signal.SIGKILL)  # loky's processes have no `kill`


def _receive(worker: Child) -> Event:
    try:
        event: Event = worker.pipe.recv()
    except (EOFError, OSError):
        worker.process.join(1)
        code = worker.process.exitcode or 0
        killed = code < 0 and sys.platform != "win32"
        return Loss(signal.strsignal(-code) or "a signal" if killed else f"exit status {code}")
    return event


def _serve_as_fork(plan: Plan, segments: SegmentStore, pipe: Pipe, driver: int) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == driver:  # or it died before that took effect
        gc.freeze()  # a collection writes to every object, which would copy the pages that it shares with the driver
        _leave_signals_to_the_driver()
        _serve(plan, segments, pipe.recv, pipe.send)


def _serve_as_spawned(pipe: Pipe) -> None:
    _leave_signals_to_the_driver()
    inbox: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        """The pipe closes when the driver dies, however it dies, and that ends the worker in mid-chunk."""
        try:
            while True:
                inbox.put(pipe.recv())
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    plan, segments = cloudpickle.loads(inbox.get())
    _serve(plan, segments, inbox.get, pipe.send)


def _leave_signals_to_the_driver() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)


def _serve(plan: Plan, segments: SegmentStore, receive: Callable[[], Any], send: Callable[[Event], None]) -> None:
    keep_freed_memory()
    worker = Worker(plan, segments)
    while True:
        chunk, pool_size = receive()
        try:
            run_chunk(worker, chunk, send, pool_size)
        except (OSError, MemoryError) as error:  # such as a full disk, which the driver can put into words
            send(Loss(repr(error), error=error))
