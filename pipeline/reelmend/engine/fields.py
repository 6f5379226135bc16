"""Rewire a plan so that stages which work by field run twice on interlaced film: on its top and its bottom fields.

Each run sees an ordinary film of half the height, with the frames' own numbers. So dirt is on one picture of a run
whether it is on one field of its frame or on both, and a field that pulldown repeats is a repeated frame.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reelmend.engine.plan import Plan
from reelmend.frames import Clip, Label, Mask, Picture
from reelmend.graph.job import Node, Wire
from reelmend.graph.params import StageParams
from reelmend.graph.stage import Stage
from reelmend.graph.window import Window

_FEWEST_ROWS = 4  # with fewer, a field may have no chroma of its own


def field_of(frame: Picture, field: int) -> Picture:
    """The even (0) or odd (1) rows. Rows of 4:2:0 chroma alternate between the fields, as those of luma do."""
    shapes = frame.format.plane_shapes(*frame.planes[0][field::2].shape)
    # Where the height is 2 more than a multiple of 4, the bottom field lacks its last row of chroma and repeats one.
    planes = (
        plane[field::2].take(range(rows), axis=0, mode="clip")
        for plane, (rows, _) in zip(frame.planes, shapes, strict=True)
    )
    alpha = None if frame.alpha is None else frame.alpha[field::2].copy()
    return Picture(tuple(planes), frame.format, alpha, _field_labels(frame, field))


def weave(top: Picture, bottom: Picture) -> Picture:
    """The frame that has these two fields."""
    shapes = top.format.plane_shapes(top.shape[0] + bottom.shape[0], top.shape[1])
    alpha = None if top.alpha is None or bottom.alpha is None else _interleaved(top.alpha, bottom.alpha)
    pairs = zip(top.planes, bottom.planes, shapes, strict=True)
    planes = tuple(_interleaved(even, odd[: rows // 2]) for even, odd, (rows, _) in pairs)
    return Picture(planes, top.format, alpha, _woven_labels(top, bottom))


def _field_labels(frame: Picture | Mask, field: int) -> tuple[Label, ...]:
    labels = []
    for label in frame.labels:
        skip = (field - label.top) % 2
        if label.row_step == 1 or not skip:
            pixels = label.pixels[skip::2] if label.row_step == 1 else label.pixels
            labels.append(label._replace(pixels=pixels, top=(label.top + skip) // 2, row_step=1))
    return tuple(labels)


def _woven_labels(*fields: Picture | Mask) -> tuple[Label, ...]:
    return tuple(
        label._replace(top=2 * label.top + field, row_step=2)
        for field, half in enumerate(fields)
        for label in half.labels
    )


def _interleaved(even: np.ndarray, odd: np.ndarray) -> np.ndarray:
    rows = np.empty((len(even) + len(odd), even.shape[1]), even.dtype)
    rows[0::2], rows[1::2] = even, odd
    return rows


class _Split(Stage):
    outputs = {"field": object}

    def process(self, window: Window) -> Picture | Mask:
        assert window.field is not None
        frame = window.series("frame", object)[window.frame]
        if isinstance(frame, Mask):
            return Mask(frame.pixels[window.field :: 2].copy(), _field_labels(frame, window.field))
        assert isinstance(frame, Picture)
        return field_of(frame, window.field)


class _Weave(Stage):
    outputs = {"frame": object}

    def process(self, window: Window) -> Picture | Mask:
        top, bottom = (series[window.frame] for series in window.each("fields", object))
        if isinstance(top, Mask) and isinstance(bottom, Mask):
            return Mask(_interleaved(top.pixels, bottom.pixels), _woven_labels(top, bottom))
        assert isinstance(top, Picture) and isinstance(bottom, Picture)
        return weave(top, bottom)


def by_fields(plan: Plan, fed: Iterable[str] = ()) -> Plan:
    """The plan to evaluate. Sinks keep their keys, and each new node has the `name` of the one that it comes from."""
    if not any(clip.interlaced for clip in plan.clips.values()):
        return plan
    rewiring = _Rewiring(plan)
    for sink in (*plan.job.sinks, *fed):
        rewiring.run_of(sink, None)
    return Plan(replace(plan.job, nodes=rewiring.nodes), rewiring.clips)


class _Rewiring:
    """Adds each node when it is first asked for, after its inputs. A `field` of None means whole frames."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.nodes: dict[str, Node] = {}
        self.clips: dict[str, Clip] = {}
        self._by_field: set[str] = set()
        for name, node in plan.job.nodes.items():
            if self._works_by_field(node):
                self._by_field.add(name)

    def run_of(self, name: str, field: int | None) -> str:
        """The key of a node's run on one field, or on whole frames."""
        key, node = name if field is None else f"{name}\n{field}", self._plan.job.nodes[name]
        if key not in self.nodes:
            inputs = {port: [self._wire(wire, field) for wire in wires] for port, wires in node.inputs.items()}
            self._add(key, replace(node, inputs=inputs, field=field))
        return key

    def _wire(self, wire: Wire, field: int | None) -> Wire:
        # What cannot be woven, such as motion, is worked out again for a stage that wants it for whole frames.
        if (wire.node in self._by_field) == (field is not None) or not self._has_rows(wire):
            return Wire(self.run_of(wire.node, field), wire.output)
        stage: Stage
        if field is None:
            stage, inputs = _Weave(StageParams()), {"fields": [self._wire(wire, 0), self._wire(wire, 1)]}
        else:
            stage, inputs = _Split(StageParams()), {"frame": [self._wire(wire, None)]}
        key = f"{wire.node}\n{wire.output}\n{field}"
        self._add(key, replace(self._plan.job.nodes[wire.node], stage=stage, inputs=inputs, field=field))
        return Wire(key, *stage.outputs)

    def _add(self, key: str, node: Node) -> None:
        self.nodes[key], self.clips[key] = node, self._plan.clips[node.name]

    def _works_by_field(self, node: Node) -> bool:
        wires, clips = [wire for _, wire in node.wires()], self._plan.clips
        aligned = [wire for port in node.stage.aligned_ports() for wire in node.inputs.get(port, [])]
        findings = [wire for wire in wires if not self._has_rows(wire)]
        return (
            (bool(findings) if node.stage.by_field is None else node.stage.by_field)
            and any(clips[wire.node].interlaced for wire in aligned if self._kind(wire) is Picture)
            and all(clips[wire.node].height >= _FEWEST_ROWS for wire in wires)
            and all(wire.node in self._by_field for wire in findings)
        )

    def _has_rows(self, wire: Wire) -> bool:
        return self._kind(wire) in (Picture, Mask)

    def _kind(self, wire: Wire) -> type:
        return self._plan.job.nodes[wire.node].stage.outputs[wire.output]
