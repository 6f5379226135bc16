"""Let a stage look at some frames of an input while it is being prepared."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from reelmend.engine.evaluator import Evaluator
from reelmend.engine.plan import Plan
from reelmend.graph.job import Node, upstream_first
from reelmend.graph.params import StageParams
from reelmend.graph.stage import Stage
from reelmend.graph.window import Series, Window

_SEEK_DISTANCE = 4  # frames; reading on from sample to sample would decode all of a short master once more


class _Probe(Stage):
    """Stands in for the stage that asks, and reads one frame at a time."""

    inputs = {"frame": object}
    by_field = False

    def process(self, window: Window) -> Any:
        return window.series("frame", object)[window.frame]


@contextmanager
def sample_input(plan: Plan, node: Node, port: str) -> Iterator[Series[Any]]:
    """All frames of a node's input. Only the stages upstream of it need to be prepared."""
    wire, probe = node.inputs[port][0], _Probe(StageParams())
    wiring = {name: {key: list(wires) for key, wires in each.inputs.items()} for name, each in plan.job.nodes.items()}
    nodes = {name: plan.job.nodes[name] for name in upstream_first([wire.node], wiring)}
    clips = {name: plan.clips[name] for name in nodes} | {node.name: plan.clips[wire.node]}
    nodes[node.name] = replace(node, stage=probe, inputs={"frame": [wire]})
    upstream = Plan(replace(plan.job, nodes=nodes, sinks={}), clips)
    with closing(Evaluator(upstream, [node.name], _SEEK_DISTANCE)) as evaluator:

        def fetch(frame: int) -> Any:
            evaluator.slide(frame, [node.name])
            return evaluator.feed(node.name, frame, probe.process)

        yield Series(range(clips[node.name].frames), fetch)
