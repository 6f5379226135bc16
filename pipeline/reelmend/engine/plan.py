"""Prepare a job's stages, and cut its frames into chunks whose segments are named by all that they depend on."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import xxhash

from reelmend.engine.errors import stage_errors
from reelmend.engine.notices import once_each
from reelmend.engine.processor import recorded_kind
from reelmend.errors import InputError
from reelmend.frames import Clip, Picture
from reelmend.graph.bypass import bypass
from reelmend.graph.job import Inputs, Job, Node
from reelmend.graph.stage import Setup, Source

# A chunk is about a second of work: short enough to share out evenly and to lose, long enough to pay for its files.
CHUNK_PIXELS = 24_000_000
MIN_CHUNK_FRAMES = 12
MAX_CHUNK_FRAMES = 48
SHARED_PIXELS = 5_000_000  # about 40 frames of 432x288; in a shorter job a second worker only repeats the overlap

VERSION = version("reelmend")


class Piece(NamedTuple):
    """Some of one sink's frames, and the fingerprint of all that they depend on."""

    frames: range
    fingerprint: str


class Chunk(NamedTuple):
    """A worker's unit of work: a piece for each sink that has frames in the range."""

    frames: range
    pieces: Mapping[str, Piece]


@dataclass(frozen=True)
class Plan:
    """A job with its stages prepared. Each worker gets a copy."""

    job: Job
    clips: Mapping[str, Clip]

    def written(self, sink: str) -> range:
        """The frames that a sink writes."""
        return self.job.frames.within(self.clips[sink].frames)

    @property
    def frames(self) -> range:
        """The frames that any sink writes."""
        return _hull([self.written(sink) for sink in self.job.sinks])

    @property
    def frame_pixels(self) -> int:
        return max(clip.width * clip.height for clip in self.clips.values())

    @property
    def default_chunk_frames(self) -> int:
        """Independent of the number of workers, so that any pool can resume the job."""
        length = min(max(CHUNK_PIXELS // self.frame_pixels, MIN_CHUNK_FRAMES), MAX_CHUNK_FRAMES)
        block = max(node.stage.block for node in self.job.nodes.values())
        length, frames = math.ceil(length / block) * block, max(self.clips[sink].frames for sink in self.job.sinks)
        if frames * self.frame_pixels < SHARED_PIXELS:
            return length
        return min(length, max(frames // 2 // block, 1) * block)  # so that two workers share a short film

    def chunk_ranges(self, length: int) -> list[range]:
        """The frames of each chunk, on a grid counted from frame 0."""
        return on_grid(self.frames, length)

    def chunks(self, length: int, sinks: Sequence[str]) -> list[Chunk]:
        chunks = []
        for frames in self.chunk_ranges(length):
            parts = {sink: _overlap(frames, self.written(sink)) for sink in sinks}
            if pieces := {sink: self.piece(sink, part) for sink, part in parts.items() if part}:
                chunks.append(Chunk(frames, pieces))
        return chunks

    def piece(self, sink: str, frames: range) -> Piece:
        needed, nodes = self.needed(sink, frames), self.job.nodes
        wiring = {name: {port: list(wires) for port, wires in nodes[name].inputs.items()} for name in needed}
        if idle := [name for name in needed if nodes[name].stage.is_idle(needed[name])]:
            wiring = bypass(idle, {name: type(nodes[name].stage) for name in needed}, wiring)
        facts = [VERSION, recorded_kind(), *(self._facts(name, wiring[name], needed[name]) for name in sorted(wiring))]
        return Piece(frames, xxhash.xxh3_128_hexdigest(json.dumps(facts, default=str).encode()))

    def needed(self, sink: str, frames: range) -> dict[str, range]:
        """For a sink and each node upstream of it, the frames that these frames of the sink may depend on."""
        needed = {sink: frames}
        for name, node in reversed(list(self.job.nodes.items())):
            if name in needed:
                for port, wire in node.wires():
                    asked = self.reachable(node, port, wire.node, needed[name]) if needed[name] else range(0)
                    needed[wire.node] = _hull([asked, needed.get(wire.node, range(0))])
        return needed

    def used(self, name: str) -> range:
        """The frames of a node that any output may depend on."""
        return _hull([self.needed(sink, self.written(sink)).get(name, range(0)) for sink in self.job.sinks])

    def files(self, name: str, frames: range) -> str:
        """Stands for the files behind these frames of a node."""
        node = self.job.nodes[name]
        with stage_errors(node, "while looking at its files"):
            return node.stage.fingerprint(frames) if frames else ""

    def reachable(self, node: Node, port: str, feeder: str, frames: range) -> range:
        """The frames of `feeder` that `frames` of `node` may read through `port`."""
        return _overlap(node.stage.needs(port, frames), range(self.clips[feeder].frames))

    def _facts(self, name: str, inputs: Inputs, frames: range) -> list[object]:
        node, files = self.job.nodes[name], self.files(name, frames)
        clip = replace(self.clips[name], origin=None)
        return [name, node.use, node.package, node.stage.params.model_dump(), inputs, clip, frames, files]


def prepare(job: Job, notice: Callable[[str], None]) -> Plan:
    """Let each stage check its files and inputs. Nothing is written."""
    from reelmend.engine.sampling import sample_input  # it evaluates plans, and so imports this module

    notice = once_each(notice)
    for node in job.unused:
        notice(f"'{node.name}' feeds no output, so it is not run.")
    clips: dict[str, Clip] = {}
    film = None
    for node in sorted(job.nodes.values(), key=lambda node: not _is_film(node)):
        _check_alignment(node, clips)
        inputs = {port: [clips[wire.node] for wire in wires] for port, wires in node.inputs.items()}
        with stage_errors(node, "while preparing"):
            sample = partial(sample_input, Plan(job, clips), node)
            clips[node.name] = node.stage.prepare(Setup(inputs, film, notice, job, node.name, sample))
        if film is None and _is_film(node):
            film = clips[node.name]
            job = job.timed(film)
    plan = Plan(job, clips)
    for name, sink in job.sinks.items():
        length = clips[name].frames
        if not plan.written(name):
            raise InputError(
                f"The range {job.frames} leaves nothing to write to {sink.target}: the film has {length} frames. "
                f"Choose a range within 0:{length}."
            )
    if (job.frames.stop or 0) > plan.frames.stop:
        notice(f"The range {job.frames} runs past the end of the film, which has {plan.frames.stop} frames.")
    return plan


def on_grid(frames: range, length: int) -> list[range]:
    """Cut frames at each multiple of `length`."""
    starts = range(frames.start // length * length, frames.stop, length)
    return [_overlap(range(start, start + length), frames) for start in starts]


def _is_film(node: Node) -> bool:
    return isinstance(node.stage, Source) and not node.inputs and Picture in node.stage.outputs.values()


def _check_alignment(node: Node, clips: Mapping[str, Clip]) -> None:
    feeders = [wire.node for port, wire in node.wires() if port in node.stage.aligned_ports()]
    for other in feeders[1:]:
        first, one, two = feeders[0], clips[feeders[0]], clips[other]
        if one.shape != two.shape:
            raise InputError(
                f"'{node.name}' needs inputs of one size, but '{first}' is {one.width}x{one.height} "
                f"and '{other}' is {two.width}x{two.height}."
            )
        if one.frames != two.frames:
            raise InputError(
                f"'{node.name}' needs inputs of one length, but '{first}' has {one.frames} frames "
                f"and '{other}' has {two.frames}."
            )


def _overlap(one: range, two: range) -> range:
    return range(max(one.start, two.start), min(one.stop, two.stop))


def _hull(ranges: Sequence[range]) -> range:
    filled = [frames for frames in ranges if frames] or [range(0)]
    return range(min(frames.start for frames in filled), max(frames.stop for frames in filled))
