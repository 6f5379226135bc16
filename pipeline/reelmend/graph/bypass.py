"""The one rule for leaving stages out of a job.

A stage that is left out hands on, for each output, its first required input of that type; other outputs are lost.
A list or an optional input does without what is lost, and a stage that loses a required input is left out in turn.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from reelmend.graph.job import Inputs, Wire, upstream_first
from reelmend.graph.ports import Port
from reelmend.graph.stage import Stage


def bypass(
    left_out: Collection[str], classes: Mapping[str, type[Stage]], inputs: Mapping[str, Inputs]
) -> dict[str, Inputs]:
    """The inputs of the stages that remain."""
    remaining: dict[str, Inputs] = {}
    handed_on: dict[Wire, Wire | None] = {}
    for name in upstream_first(list(inputs), inputs):
        ports = {port: Port.declared_as(annotation) for port, annotation in classes[name].inputs.items()}
        required = [port for port in ports if not ports[port].optional]
        wired = {
            port: [found for wire in wires if (found := handed_on.get(wire, wire))]
            for port, wires in inputs[name].items()
        }
        if name not in left_out and all(wired[port] for port in required):
            remaining[name] = {port: wires for port, wires in wired.items() if wires}
            continue
        for output, kind in classes[name].outputs.items():
            alike = next((wired[port] for port in required if ports[port].kind is kind), [])
            handed_on[Wire(name, output)] = alike[0] if alike else None
    return {name: remaining[name] for name in inputs if name in remaining}


def still_needed(remaining: Mapping[str, Inputs], inputs: Mapping[str, Inputs]) -> list[str]:
    """The remaining stages, less those that only fed stages which are left out."""
    feeders = {wire.node for ports in inputs.values() for wires in ports.values() for wire in wires}
    needed = upstream_first([name for name in remaining if name not in feeders], remaining)
    return [name for name in remaining if name in needed]
