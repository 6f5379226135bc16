"""The work folder: one driver's lock, the job's state, its segments and the record of its outputs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from reelmend.engine.store.atomic import read_record, write_record
from reelmend.engine.store.history import load_summary
from reelmend.engine.store.lock import DriverLock
from reelmend.engine.store.outputs import Outputs
from reelmend.engine.store.segments import SegmentStore
from reelmend.errors import InputError
from reelmend.graph.job import Job
from reelmend.results import Status

WORK_SUFFIX = ".reelmend"

_STATUS = TypeAdapter(Status)


def default_work_dir(job: Job) -> Path:
    """Beside the job's first output, and named after it."""
    return work_dir_beside(next(iter(job.sinks.values())).target)


def work_dir_beside(output: Path) -> Path:
    return Path(f"{output}{WORK_SUFFIX}")


class WorkDir:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.segments = SegmentStore(path / "segments")
        self.plan_file = path / "reelmend-plan.json"
        self._state = path / "reelmend-state.json"
        self._outputs = path / "reelmend-outputs.json"
        self._lock = DriverLock(path / "reelmend.lock", self._state)

    def outputs(self) -> Outputs:
        return Outputs(self._outputs)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Be the folder's one driver. If the input proves bad before any work is kept, the folder goes again."""
        created = [folder for folder in [self.path, *self.path.parents] if not folder.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        with ExitStack() as once_released, self._lock.held():
            try:
                yield
            except InputError:
                if not self.segments.fingerprints() and not self._outputs.exists():
                    self._empty()
                    once_released.callback(_remove_if_empty, created)
                raise
            finally:
                self.segments.remove_drafts()

    def save(self, status: Status) -> None:
        write_record(self._state, asdict(status), durable=False)

    def status(self) -> Status:
        alive = self._lock.is_held()  # asked first: a driver saves its last state before it lets go
        try:
            status = _STATUS.validate_python(read_record(self._state))
        except ValidationError:
            status = self._recovered_status()
        if status.state in ("running", "joining") and not alive and not self._lock.is_held():
            return replace(
                status, state="interrupted", frames_done=status.frames_kept, frames_per_second=None, seconds_left=None
            )
        return status

    def frames_promised(self) -> int:
        """The frames that an unfinished earlier run reported as kept."""
        match read_record(self._state):
            case {"state": state, "frames_kept": int(frames)} if state != "done":
                return frames
        return 0

    def _recovered_status(self) -> Status:
        """What the other files show, when the state is missing or torn."""
        plan = load_summary(self.plan_file)
        if not plan:
            raise InputError(f"{self.path} holds no job. A job's work folder is OUTPUT.reelmend, or its --work-dir.")
        total, outputs, present = len(range(*plan.frames)), self.outputs(), self.segments.fingerprints()
        if all(outputs.is_done(Path(target), fingerprint) for target, fingerprint in plan.outputs.items()):
            return Status("done", total, total, total)
        kept = sum(length for length, segments in plan.chunks if present.issuperset(segments))
        return Status("running", kept, total, kept)

    def _empty(self) -> None:
        self.segments.remove_all()
        for file in (self._state, self.plan_file):
            file.unlink(missing_ok=True)
        self._lock.remove()


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
