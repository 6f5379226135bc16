"""What a stage that decides for the whole film may learn from the rest of its job."""

from __future__ import annotations

from typing import TypeVar

from reelmend import Setup, Stage

Kind = TypeVar("Kind", bound=Stage)


def stages_of(setup: Setup, kind: type[Kind]) -> list[Kind]:
    """Only their parameters may be read, since they may not be prepared yet."""
    return [node.stage for node in setup.job.nodes.values() if isinstance(node.stage, kind)] if setup.job else []


def is_wired(setup: Setup, kind: type[Stage], output: str) -> bool:
    """Whether any stage takes this output of a stage of this kind."""
    nodes = setup.job.nodes if setup.job else {}
    wires = (wire for node in nodes.values() for _, wire in node.wires())
    return any(wire.output == output and isinstance(nodes[wire.node].stage, kind) for wire in wires)
