"""A checked job: stages and the wires between them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from reelmend.graph.params import FrameRange
from reelmend.graph.stage import Sink, Stage


class Wire(NamedTuple):
    """One output of one node."""

    node: str
    output: str


@dataclass(frozen=True)
class Node:
    """A stage under the name that the job gives it."""

    name: str
    use: str
    package: str
    stage: Stage
    inputs: Mapping[str, Sequence[Wire]]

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
