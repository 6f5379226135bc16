"""Compute single frames of a job on demand, for a program that shows them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from reelmend.engine.evaluator import Evaluator
from reelmend.engine.plan import prepare
from reelmend.errors import ReelmendError
from reelmend.graph.document import Document
from reelmend.graph.job import Job
from reelmend.graph.validate import build_job
from reelmend.graph.window import Window
from reelmend.launch import AnyPath

Result = TypeVar("Result")


class Preview:
    """A job that is prepared in this process and writes nothing. One thread may use it at a time.

    `job` is as for `run`. Frames may be asked for in any order, and those in rising order share their work.
    """

    def __init__(self, job: AnyPath | Mapping[str, Any], notice: Callable[[str], None] = lambda message: None) -> None:
        self._plan = prepare(build_job(Document.of(job)), notice)
        self._evaluator = Evaluator(self._plan)
        self._frame = 0

    @property
    def job(self) -> Job:
        """The engine's own graph, with its stages prepared."""
        return self._plan.job

    def look(self, sink: str, frame: int, consume: Callable[[Window], Result]) -> Result:
        """Call `consume` with the window that a sink would get for this frame, and return what it returns."""
        if frame < self._frame:
            self.close()
        self._frame = frame
        try:
            self._evaluator.slide(frame, self._plan.job.sinks)
            return self._evaluator.feed(sink, frame, consume)
        except ReelmendError:
            with suppress(ReelmendError):  # a stage may have stopped half way
                self.close()
            raise

    def close(self) -> None:
        """Drop the frames that are held, and close the files. The next `look` opens them again."""
        finished, self._evaluator = self._evaluator, Evaluator(self._plan)
        finished.close()
