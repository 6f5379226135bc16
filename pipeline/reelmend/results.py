"""What the Python API returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

State = Literal["running", "joining", "done", "failed", "interrupted"]


@dataclass(frozen=True)
class Failure:
    """A chunk that could not be made."""

    start: int
    stop: int
    message: str


@dataclass(frozen=True)
class Status:
    """How far a job has come."""

    state: State
    frames_done: int
    frames_total: int
    frames_kept: int = 0
    """The frames in finished chunks, which an interruption cannot lose."""
    frames_per_second: float | None = None
    seconds_left: float | None = None
    error: str | None = None
    failures: tuple[Failure, ...] = ()
    nodes: Mapping[str, int] = field(default_factory=dict)
    """The frames that each machine has finished in the latest run."""


@dataclass(frozen=True)
class Summary:
    """What a run did."""

    outputs: Sequence[Path]
    work_dir: Path
    frames: int
    frames_reused: int
    """The frames that an earlier run had finished."""
    seconds: float
    workers: int = 0
    already_done: bool = False
    """The same job had made all the outputs, so nothing was run."""
    tally: Mapping[str, int] = field(default_factory=dict)
    """What the stages counted, such as specks found."""
    cpu_seconds: Mapping[str, float] = field(default_factory=dict)
    """This run's processor time, by stage, summed over the workers."""
    phase_seconds: Mapping[str, float] = field(default_factory=dict)
    """How `seconds` divides into "start-up" (index, plan and workers, up to the first frame), "frames" and "join"."""
    cuts: Sequence[int] = ()
    """The frames that start a new shot."""


@dataclass(frozen=True)
class Step:
    """One stage of a checked job."""

    name: str
    use: str
    inputs: Mapping[str, Sequence[str]]
    width: int
    height: int
    frames: int


@dataclass(frozen=True)
class Outline:
    """What a job would do."""

    steps: Sequence[Step]
    outputs: Sequence[Path]
    work_dir: Path
    frames: range
    chunks: int
    chunk_frames: int
    overlap: tuple[int, int]
    """The most frames that a chunk may read before and after its own."""
