"""A checked job: stages and the wires between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from reelmend.frames import Clip
from reelmend.graph.params import FrameRange
from reelmend.graph.registry import FUNCTIONS
from reelmend.graph.stage import Sink, Stage


class Wire(NamedTuple):
    """One output of one node."""

    node: str
    output: str


Inputs = dict[str, list[Wire]]
"""The wires into one node, by port."""


@dataclass(frozen=True)
class Node:
    """A stage under the name that the job gives it."""

    name: str
    use: str
    package: str
    stage: Stage
    inputs: Mapping[str, Sequence[Wire]]
    field: int | None = None
    """Set on the copies that the engine runs on each field of an interlaced film."""
    is_given: bool = False
    """Whether a program gave the stage itself as `use`, and not its name."""

    def wires(self) -> Iterator[tuple[str, Wire]]:
        """Each incoming wire with its port."""
        return ((port, wire) for port, wires in self.inputs.items() for wire in wires)


@dataclass(frozen=True)
class Job:
    nodes: Mapping[str, Node]
    """The nodes that feed a sink, each after its inputs and otherwise in the order written."""
    sinks: Mapping[str, Sink]
    unused: Sequence[Node]
    frames: FrameRange
    """The frames that the sinks write."""
    disabled: Sequence[Stage] = ()
    """Stages that are switched off or bypassed. Their files are still inputs, which nothing may overwrite."""
    timecodes: str = ""
    """The frames to write, where they were given as timecodes. `timed` makes `frames` of them."""
    written: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    """The stages that are run, as a job file would have them with every parameter, before any amended the job."""

    def timed(self, film: Clip) -> Job:
        """The job with its timecodes turned into the film's frames."""
        if not self.timecodes:
            return self
        return replace(self, frames=FUNCTIONS.load("frames_of_clip")(self.timecodes, film), timecodes="")


def feeders_of(inputs: Inputs) -> list[str]:
    return [wire.node for wires in inputs.values() for wire in wires]


def upstream_first(names: list[str], inputs: Mapping[str, Inputs]) -> list[str]:
    """These nodes and all that feed them, each after its inputs."""
    order: list[str] = []

    def visit(name: str) -> None:
        if name not in order:
            for feeder in feeders_of(inputs[name]):
                visit(feeder)
            order.append(name)

    for name in names:
        visit(name)
    return order
