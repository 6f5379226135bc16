"""Pull frames through the graph: compute each when it is first asked for, and drop it when nothing can ask again."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from reelmend.engine.errors import stage_errors
from reelmend.engine.fields import by_fields
from reelmend.engine.plan import Plan
from reelmend.engine.reloading import Reloadable, Reloader
from reelmend.frames import Picture
from reelmend.graph.job import Node, Wire
from reelmend.graph.stage import Source, Stage
from reelmend.graph.window import Series, Window

SEEK_DISTANCE = 48  # frames; nearer than about a group of pictures, reading on is cheaper than seeking
LOOK_BACK = 4  # frames; a stage that steps back once usually steps back again, and each step would be a seek


@dataclass
class _Held:
    """What is kept of one node."""

    lowest: int = 0
    """No frame below this can be asked for any more."""
    frames: dict[int, dict[str, Any]] = field(default_factory=dict)
    memos: dict[tuple[int, Hashable], Any] = field(default_factory=dict)
    tallies: dict[int, Counter[str]] = field(default_factory=dict)
    released: int = 0
    """The stage has said that it will read no input below this frame any more."""
    reader: Generator[tuple[int, Any], None, None] | None = None
    position: int = 0
    """The frame that `reader` yields next."""


class Evaluator:
    """The sliding window over one plan. Frames must be fed to the sinks in rising order."""

    def __init__(self, plan: Plan, fed: Iterable[str] = (), seek_distance: int = SEEK_DISTANCE) -> None:
        """`fed` names the nodes that will be fed besides the sinks."""
        self._plan = by_fields(plan, fed)
        self._nodes = self._plan.job.nodes
        self._seek_distance = seek_distance
        self._held = {name: _Held() for name in self._nodes}
        self._reloader = Reloader()
        self._digests: dict[Path, bytes] = {}
        self._cpu_seconds: defaultdict[str, float] = defaultdict(float)
        self._running: list[str] = []
        self._clock = 0.0

    def slide(self, frame: int, sinks: Iterable[str]) -> None:
        """Drop all that these sinks cannot need from `frame` on."""
        self._reloader.frame = frame
        lowest = {name: clip.frames for name, clip in self._plan.clips.items()} | dict.fromkeys(sinks, frame)
        for name, node in reversed(list(self._nodes.items())):
            held = self._held[name]
            first = held.lowest = lowest[name]
            while first in held.frames:
                first += 1
            for old in [number for number in held.frames if number < held.lowest]:
                del held.frames[old]
            for spent in [key for key in held.memos if key[0] < first]:
                del held.memos[spent]
            if remaining := range(first, self._plan.clips[name].frames):
                for port, wire in node.wires():
                    if needed := self._plan.reachable(node, port, wire.node, remaining):
                        lowest[wire.node] = min(lowest[wire.node], max(needed.start, held.released))

    def feed(self, name: str, frame: int, consume: Callable[[Window], Any]) -> Any:
        """Call `consume` with a node's window on one frame."""
        node, held = self._nodes[name], self._held[name]
        with self.running(name, f"at frame {frame}"):
            inputs = {port: [self._series(node, port, w, frame) for w in wires] for port, wires in node.inputs.items()}
            window = Window(frame, inputs, held.memos, field=node.field, _digests=self._digests)
            result = consume(window)
        if window._released and all(earlier in held.frames for earlier in range(held.lowest, frame)):
            held.released = window._released
        if window.tally:
            held.tallies[frame] = window.tally
        return result

    @contextmanager
    def running(self, name: str, when: str) -> Iterator[None]:
        """Charge time and failures to a node, except for those of the nodes that it pulls from."""
        self._charge()
        self._running.append(self._nodes[name].name)
        try:
            with stage_errors(self._nodes[name], when):
                yield
        finally:
            self._charge()
            self._running.pop()

    def take_tallies(self, frames: range) -> dict[str, Counter[str]]:
        """Each node's counts for these frames alone, so that a frame in two chunks' overlap is counted once."""
        taken: defaultdict[str, Counter[str]] = defaultdict(Counter)
        counts: defaultdict[tuple[str, int], Counter[str]] = defaultdict(Counter)
        for name, held in self._held.items():
            for frame in held.tallies.keys() & frames:  # both fields mostly count the same things
                counts[self._nodes[name].name, frame] |= held.tallies[frame]
            held.tallies = {frame: tally for frame, tally in held.tallies.items() if frame >= frames.stop}
        for (name, _), tally in sorted(counts.items()):
            taken[name] += tally
        return taken

    def take_digests(self) -> dict[Path, bytes]:
        """Of the files that sinks have reported since the last call."""
        taken, self._digests = self._digests, {}
        return taken

    def take_cpu_seconds(self) -> dict[str, float]:
        """Each node's processor time since the last call."""
        taken, self._cpu_seconds = self._cpu_seconds, defaultdict(float)
        return dict(taken)

    def close(self) -> None:
        for held in self._held.values():
            held.frames.clear()  # at once: a memo that refers to its window would keep them all until a full collection
            held.memos.clear()
            if held.reader:
                held.reader.close()

    def _charge(self) -> None:
        now = time.process_time()
        if self._running:
            self._cpu_seconds[self._running[-1]] += now - self._clock
        self._clock = now

    def _series(self, node: Node, port: str, wire: Wire, frame: int) -> Series[Any]:
        return Series(self._plan.reachable(node, port, wire.node, range(frame, frame + 1)), partial(self._pull, wire))

    def _pull(self, wire: Wire, frame: int) -> Any:
        if frame not in (frames := self._held[wire.node].frames):
            self._compute(wire.node, frame)
        value = frames[frame][wire.output]
        return self._reloader.fetch(value) if isinstance(value, Reloadable) else value

    def _compute(self, name: str, frame: int) -> None:
        stage, held = self._nodes[name].stage, self._held[name]
        if not isinstance(stage, Source):
            values = self.feed(name, frame, lambda window: _by_port(stage, stage.process(window)))
            held.frames[frame] = {port: self._reloader.stand_in(value) for port, value in values.items()}
        elif stage.is_quick_to_reread and list(stage.outputs.values()) == [Picture]:
            read = partial(self._read_alone, stage, name, frame)
            held.frames[frame] = dict.fromkeys(stage.outputs, self._reloader.add(frame, read))
        else:
            with self.running(name, f"at frame {frame}"):
                _read(stage, held, frame, self._seek_distance)

    def _read_alone(self, source: Source, name: str, frame: int) -> Picture:
        with self.running(name, f"at frame {frame}"), closing(source.read(frame)) as reader:
            alone = _Held(frame, reader=reader, position=frame)
            _read(source, alone, frame, 0)
        [picture] = alone.frames[frame].values()
        return picture


def _read(source: Source, held: _Held, frame: int, seek_distance: int) -> None:
    """Read up to `frame`, keeping the frames on the way that may yet be asked for."""
    if held.reader is None or not 0 <= frame - held.position <= seek_distance:
        start = frame
        if held.reader:
            held.reader.close()
            if frame < held.position:
                start = min(frame, max(held.lowest, frame - LOOK_BACK))
        held.reader = source.read(start)
    for number, result in held.reader:
        held.position = number + 1
        if number >= min(held.lowest, frame):
            held.frames.setdefault(number, _by_port(source, result))
        if number >= frame:
            break
    if frame not in held.frames:
        raise EOFError("the source did not yield this frame")


def _by_port(stage: Stage, result: Any) -> dict[str, Any]:
    values = dict(zip(stage.outputs, result if len(stage.outputs) > 1 else [result], strict=True))
    for port, kind in stage.outputs.items():
        if not isinstance(values[port], kind):
            raise TypeError(f"its output '{port}' is a {type(values[port]).__name__}, not a {kind.__name__}")
    return values
