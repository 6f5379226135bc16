"""A summary of a plan, saved so that the next run can say what has changed. Reuse never depends on it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xxhash
from pydantic import BaseModel, ValidationError

from reelmend.engine.plan import VERSION, Chunk, Plan, on_grid
from reelmend.engine.processor import OVERRIDE, recorded_kind
from reelmend.engine.store.atomic import read_record, write_record
from reelmend.graph.stage import Stage

MAX_RANGES = 5  # changed stretches of one input that are named; more would not be read


class NodeSummary(BaseModel):
    use: str
    package: str
    params: dict[str, Any]
    inputs: dict[str, list[str]]
    clip: str
    reads: list[str]
    files: list[tuple[int, int, str]]
    """Stretches of frames, each with a hash of the stage's fingerprint."""


class PlanSummary(BaseModel):
    reelmend: str
    processor: str = ""
    chunk_frames: int
    frames: tuple[int, int]
    nodes: dict[str, NodeSummary]
    outputs: dict[str, str]
    """Each output's fingerprint, by its path."""
    chunks: list[tuple[int, list[str]]] = []
    """Each chunk's length and segments, from which `status` can work out a lost state."""

    def save(self, path: Path, chunks: Sequence[Chunk]) -> None:
        listed = [(len(frames), [piece.fingerprint for piece in pieces.values()]) for frames, pieces in chunks]
        write_record(path, {**self.model_dump(), "chunks": listed})


def load_summary(path: Path) -> PlanSummary | None:
    try:
        return PlanSummary.model_validate(read_record(path))
    except ValidationError:
        return None


def summarise(plan: Plan, chunk_frames: int, fingerprints: Mapping[str, str]) -> PlanSummary:
    return PlanSummary(
        reelmend=VERSION,
        processor=recorded_kind(),
        chunk_frames=chunk_frames,
        frames=(plan.frames.start, plan.frames.stop),
        nodes={name: _node_summary(plan, name, chunk_frames) for name in plan.job.nodes},
        outputs={str(sink.target): fingerprints[name] for name, sink in plan.job.sinks.items()},
    )


def changes(old: PlanSummary, new: PlanSummary) -> list[str]:
    """What differs between two plans, in plain words."""
    found = []
    if old.reelmend != new.reelmend:
        found.append(f"reelmend was version {old.reelmend} and is now {new.reelmend}")
    if old.processor not in ("", new.processor):
        found.append(
            f"it was done on {old.processor} and this is {new.processor}, which rounds differently "
            f"(to use it all the same, stop and set {OVERRIDE} to '{old.processor}')"
        )
    if old.chunk_frames != new.chunk_frames:
        found.append(f"--chunk-frames was {old.chunk_frames} and is now {new.chunk_frames}")
    if old.frames != new.frames:
        found.append("the frames to write were {}:{} and are now {}:{}".format(*old.frames, *new.frames))
    found += [f"the stage '{name}' was removed" for name in old.nodes if name not in new.nodes]
    found += [f"the stage '{name}' was added" for name in new.nodes if name not in old.nodes]
    pairs = [(name, old.nodes[name], node) for name, node in new.nodes.items() if name in old.nodes]
    for name, was, now in pairs:
        found += list(_edits(name, was, now)) or _changed_input(name, was, now)
    # What follows from another change would only bury its cause.
    return found or [change for pair in pairs for change in _consequences(*pair)]


def _node_summary(plan: Plan, name: str, chunk_frames: int) -> NodeSummary:
    node, clip = plan.job.nodes[name], plan.clips[name]
    has_files = type(node.stage).fingerprint is not Stage.fingerprint
    stretches = on_grid(plan.used(name), chunk_frames) if has_files else []
    return NodeSummary(
        use=node.use,
        package=node.package,
        params=json.loads(json.dumps(node.stage.params.model_dump(), default=str)),
        inputs={port: [".".join(wire) for wire in wires] for port, wires in node.inputs.items()},
        clip=f"{clip.frames} frames of {clip.width}x{clip.height} at {clip.rate} a second",
        reads=[str(path) for path in node.stage.reads()[:1]],
        files=[(part.start, part.stop, _short_hash(plan.files(name, part))) for part in stretches],
    )


def _short_hash(text: str) -> str:
    return xxhash.xxh32_hexdigest(ascii(text).encode())


def _edits(name: str, old: NodeSummary, new: NodeSummary) -> Iterator[str]:
    if old.use != new.use:
        yield f"the stage '{name}' was {old.use} and is now {new.use}"
        return
    if old.package != new.package and not new.package.startswith("reelmend "):
        yield f"the stage '{name}' came from {old.package} and now comes from {new.package}"
    for kind, was, now in [("", old.params, new.params), ("the wire into ", old.inputs, new.inputs)]:
        for key in {**was, **now}:
            before, after = (json.dumps(values.get(key), ensure_ascii=False) for values in (was, now))
            if before != after:
                yield f"{kind}{name}.{key} was {before} and is now {after}"


def _changed_input(name: str, old: NodeSummary, new: NodeSummary) -> list[str]:
    if not new.reads:
        return []
    what = f"the input {new.reads[0]} ('{name}')"
    if old.clip != new.clip:
        return [f"{what} had {old.clip} and now has {new.clip}"]
    where = _changed_frames(old, new)
    return [f"{what} has changed within frames {where}"] if where else []


def _consequences(name: str, old: NodeSummary, new: NodeSummary) -> Iterator[str]:
    if old.clip != new.clip:
        yield f"the stage '{name}' gave {old.clip} and now gives {new.clip}"
    elif _changed_frames(old, new):
        yield f"a library or a file that the stage '{name}' depends on has changed"


def _changed_frames(old: NodeSummary, new: NodeSummary) -> str:
    before = {(start, stop): digest for start, stop, digest in old.files}
    runs: dict[int, int] = {}  # each run's start, by its stop
    for start, stop, digest in new.files:
        if before.get((start, stop), digest) != digest:
            runs[stop] = runs.pop(start, start)
    named = ", ".join(f"{start}:{stop}" for stop, start in list(runs.items())[:MAX_RANGES])
    return named + (f" and {len(runs) - MAX_RANGES} more stretches" if len(runs) > MAX_RANGES else "")
