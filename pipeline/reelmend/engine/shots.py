"""List the shots that a job would see, by running only the stages that lead up to its `motion`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

from reelmend.engine.evaluator import Evaluator
from reelmend.engine.plan import Plan
from reelmend.errors import InputError
from reelmend.motion import Motion


def motion_stage(plan: Plan) -> str:
    """The name of the job's last stage that gives motion, which is the one that its repairs go by."""
    names = [name for name, node in plan.job.nodes.items() if list(node.stage.outputs.values()) == [Motion]]
    if not names:
        raise InputError("The job has no `motion` stage, so it knows of no shots. Add one, or name the film itself.")
    return names[-1]


def list_shots(plan: Plan) -> Iterator[range]:
    """Each shot, as soon as its end is found. The job's range of frames limits the first and the last."""
    name = motion_stage(plan)
    stage, frames = plan.job.nodes[name].stage, plan.job.frames.within(plan.clips[name].frames)
    start = frames.start
    with closing(Evaluator(plan, [name])) as evaluator:
        for frame in frames[1:]:
            evaluator.slide(frame, [name])
            if evaluator.feed(name, frame, stage.process).starts_shot:
                yield range(start, frame)
                start = frame
    yield range(start, frames.stop)
