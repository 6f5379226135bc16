"""The stage contract.

A stage's output for a frame is a pure function of its parameters, the frame number, and the input frames that
it declares it needs. It keeps no state that changes its answer, so any chunking gives the same frames.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from reelmend.frames import Clip
from reelmend.graph.params import StageParams
from reelmend.graph.window import Series, Window

if TYPE_CHECKING:
    from reelmend.graph.job import Job


class Reach(NamedTuple):
    """How many frames before and after its own a stage may read."""

    before: int = 0
    after: int = 0


def _no_frames(port: str) -> AbstractContextManager[Series[Any]]:
    raise LookupError(f"the frames of '{port}' can be sampled only in a job")


@dataclass(frozen=True)
class Setup:
    """What a stage is told before the run."""

    inputs: Mapping[str, Sequence[Clip]]
    """The clips wired to each connected port: one, unless the port takes a list."""
    film: Clip | None
    """The job's first source of pictures, for a stage with no input to take its size from."""
    notice: Callable[[str], None]
    """Tells the user something that does not stop the job."""
    job: Job | None = None
    """The whole job, for a stage that keeps a record of it. Only the stages upstream are sure to be prepared."""
    name: str = ""
    """The stage's name in the job."""
    sample: Callable[[str], AbstractContextManager[Series[Any]]] = _no_frames
    """Opens all frames of an input, for a decision about the whole film: `with setup.sample("picture") as film`.

    One process computes each frame that is asked for, on every run, so ask for few, in rising order, of an early
    stage. Put the decision in `Stage.fingerprint`.
    """


class Stage:
    """One step of a job. The first line of a subclass's docstring is what `reelmend stages` shows.

    The driver builds the stage and calls `prepare`, then sends a pickled copy to each worker.
    """

    Params: ClassVar[Any] = StageParams
    inputs: ClassVar[Mapping[str, Any]] = {}
    """Each port's type: `Mask`, `Mask | None` when it may be left out, or `list[Mask]` for one or more."""
    outputs: ClassVar[Mapping[str, type]] = {}
    """Each port's type. A job that names the stage alone means the first."""
    by_field: ClassVar[bool | None] = None
    """Whether to run on each field of interlaced pictures by itself. `process` then gets and gives half the rows.

    By default, a stage does so if it takes motion, or anything else but pictures and masks, from one that does.
    """

    def __init__(self, params: StageParams) -> None:
        self.params: Any = params

    @property
    def reach(self) -> Reach:
        return Reach()

    @property
    def block(self) -> int:
        """The grid, counted from frame 0, on which the stage works. Chunks that follow it repeat the least work."""
        return 1

    def needs(self, port: str, frames: range) -> range:
        """The frames of an input that `frames` of the output may read: by default, `frames` widened by `reach`.

        Override it when ports differ. Neither end may move back as `frames` moves on. It may overrun the clip.
        """
        return range(frames.start - self.reach.before, frames.stop + self.reach.after)

    def amend(self, name: str, stages: dict[str, dict[str, Any]]) -> bool:
        """Change the job before it is prepared, and say whether it has changed. By default it does not.

        `stages` is as in a job file, with every parameter and with wires as "STAGE.OUTPUT". `name` is this stage's.
        """
        return False

    def prepare(self, setup: Setup) -> Clip:
        """Check files and inputs, raising `InputError`, and describe the output: by default, like the first input.

        The engine has already checked that the clips named by `aligned_ports` agree in size and length.
        """
        return next(setup.inputs[port][0] for port in self.inputs if port in setup.inputs)

    def aligned_ports(self) -> Sequence[str]:
        """The inputs that must agree in size and length: by default, all."""
        return list(self.inputs)

    def reads(self) -> Sequence[Path]:
        """The files and folders that the stage reads. No job may write to them."""
        return []

    def fingerprint(self, frames: range) -> str:
        """Stands for whatever these output frames depend on besides parameters and inputs, such as files."""
        return ""

    def is_idle(self, frames: range) -> bool:
        """Whether, on all these frames, it hands on its inputs as it would if it were left out of the job.

        Segments that were made without the stage are then still good.
        """
        return False

    def process(self, window: Window) -> Any:
        """Return the output for `window.frame`; with several outputs, a tuple in the order of `outputs`."""
        raise NotImplementedError


class Source(Stage):
    """A stage that reads its frames from files, in order. Any inputs that it has only describe a clip."""

    def needs(self, port: str, frames: range) -> range:
        return range(0)

    @property
    def is_quick_to_reread(self) -> bool:
        """Whether any one picture is read about as fast as it is copied. The engine then holds few, and asks again."""
        return False

    def read(self, frame: int) -> Generator[tuple[int, Any], None, None]:
        """Yield consecutive frame numbers with their outputs, up to the last frame or until closed.

        Start at `frame`, or earlier where the frames before it have to be decoded anyway.
        """
        raise NotImplementedError


class Segment(NamedTuple):
    """One finished chunk of a sink: the folder that `Sink.write` filled."""

    frames: range
    folder: Path


class Sink(Stage):
    """A stage that writes a file or a folder: a segment for each chunk on the workers, then one join."""

    by_field = False

    @property
    def target(self) -> Path:
        """The file or folder that the user gets."""
        raise NotImplementedError

    def frame_bytes(self) -> tuple[float, float] | None:
        """The least and the likely bytes that a frame takes, if known, for the check of disk space."""
        return None

    @property
    def links_segments(self) -> bool:
        """Whether `join` links to the segments' files, so that on their disk the output takes no more room."""
        return False

    def write(self, frames: range, folder: Path) -> AbstractContextManager[Callable[[Window], None]]:
        """Start a segment in an empty folder. The callable is given each frame's window in turn."""
        raise NotImplementedError

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        """Build and verify the whole output, leaving the segments as they are.

        `destination` is an unused name beside `target` with the same suffix. The engine renames it afterwards.
        """
        raise NotImplementedError
