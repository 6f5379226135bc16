"""Describe a plan for the user."""

from __future__ import annotations

from pathlib import Path

from reelmend.engine.plan import Plan
from reelmend.graph.job import Wire
from reelmend.results import Outline, Step


def outline(plan: Plan, work_dir: Path, chunk_frames: int) -> Outline:
    chunks = plan.chunk_ranges(chunk_frames)
    before = after = 0
    for frames in chunks:
        for sink in plan.job.sinks:
            for needed in filter(None, plan.needed(sink, frames).values()):
                before, after = max(before, frames.start - needed.start), max(after, needed.stop - frames.stop)
    return Outline(
        steps=[_step(plan, name) for name in plan.job.nodes],
        outputs=[sink.target for sink in plan.job.sinks.values()],
        work_dir=work_dir,
        frames=plan.frames,
        chunks=len(chunks),
        chunk_frames=chunk_frames,
        overlap=(before, after),
    )


def _step(plan: Plan, name: str) -> Step:
    node, clip = plan.job.nodes[name], plan.clips[name]
    inputs = {port: [_as_written(plan, wire) for wire in wires] for port, wires in node.inputs.items()}
    return Step(name, node.use, inputs, clip.width, clip.height, clip.frames)


def _as_written(plan: Plan, wire: Wire) -> str:
    first = next(iter(plan.job.nodes[wire.node].stage.outputs))
    return wire.node if wire.output == first else f"{wire.node}.{wire.output}"
