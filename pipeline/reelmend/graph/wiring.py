"""Which stage each name in a document is, and what feeds its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from reelmend.errors import InputError
from reelmend.graph.document import Document, Key
from reelmend.graph.job import Inputs, Wire, feeders_of
from reelmend.graph.ports import Port
from reelmend.graph.registry import STAGES
from reelmend.graph.spelling import respell, suggest
from reelmend.graph.stage import Sink, Stage

STAGE_KEYS = ("use", "enabled")


def read_wiring(document: Document, entries: Mapping[str, Any]) -> tuple[dict[str, type[Stage]], dict[str, Inputs]]:
    """Each stage's class and inputs, as written. Mistakes are noted in the document."""
    classes = {name: found for name, entry in entries.items() if (found := _stage_class(document, name, entry))}
    inputs = {name: _inputs(document, name, classes) for name in classes}
    _check_for_cycles(document, inputs)
    if len(classes) == len(entries) and not any(issubclass(stage, Sink) for stage in classes.values()):
        document.complain(("stages",), "no stage writes anything. Add one that does; `reelmend stages` lists them.")
    return classes, inputs


def _stage_class(document: Document, name: str, entry: Any) -> type[Stage] | None:
    if "." in name:
        document.complain(("stages", name), f"the name '{name}' holds a dot, which marks an output. Rename it.")
    document.respell_keys(("stages", name), STAGE_KEYS)
    if isinstance(entry, dict) and isinstance(entry.get("use"), Stage):  # a program's own, with its parameters
        return type(entry["use"])
    if not isinstance(entry, dict) or not isinstance(entry.get("use"), str):
        document.complain(("stages", name), f"'{name}' does not say which stage it is. Give it `use: STAGE`.")
        return None
    try:
        entry["use"] = respell(entry["use"], STAGES.names())
        stage = STAGES.load(entry["use"])
    except InputError as error:
        document.complain(("stages", name, "use"), str(error))
        return None
    document.respell_keys(("stages", name), [*stage.inputs, *stage.Params.model_fields])
    return stage


def _inputs(document: Document, name: str, classes: Mapping[str, type[Stage]]) -> Inputs:
    inputs: Inputs = {}
    for port_name, annotation in classes[name].inputs.items():
        port, key = Port.declared_as(annotation), ("stages", name, port_name)
        written = document.values["stages"][name].get(port_name)
        if written is None or written == []:
            if not port.optional:
                document.complain(
                    key, f"'{name}' needs the input '{port_name}' ({port}). Name the stage that gives it."
                )
        elif isinstance(written, list) and not port.many:
            document.complain(key, f"{name}.{port_name} takes one input, not a list.")
        else:
            references = written if isinstance(written, list) else [written]
            wires = [_wire(document, (*key, n), str(text), port, classes) for n, text in enumerate(references)]
            inputs[port_name] = [wire for wire in wires if wire]
    return inputs


def _wire(document: Document, key: Key, reference: str, port: Port, classes: Mapping[str, type[Stage]]) -> Wire | None:
    source, _, output = reference.partition(".")
    names = document.values["stages"]
    source = respell(source, names)
    if source in names and source not in classes:
        return None  # already reported
    outputs = classes[source].outputs if source in classes else {}
    output = respell(output, outputs) or next(iter(outputs), "")
    if source not in names:
        mistake = f"names '{source}', which is not in the job. {suggest(source, names)}"
    elif not outputs:
        mistake = f"names '{source}', which has no output. Name the stage that feeds it."
    elif output not in outputs:
        mistake = f"names '{reference}', but '{source}' has no output '{output}'. {suggest(output, outputs)}"
    elif not issubclass(outputs[output], port.kind):
        fitting = [f"{source}.{other}" for other, kind in outputs.items() if issubclass(kind, port.kind)]
        remedy = f"Did you mean '{fitting[0]}'?" if fitting else f"Name a stage that gives a {port.kind.__name__}."
        mistake = f"takes a {port.kind.__name__}, but '{reference}' gives a {outputs[output].__name__}. {remedy}"
    else:
        return Wire(source, output)
    document.complain(key, f"{key[1]}.{key[2]} {mistake}")
    return None


def _check_for_cycles(document: Document, inputs: Mapping[str, Inputs]) -> None:
    feeders = {name: feeders_of(ports) for name, ports in inputs.items()}
    while True:
        try:
            return TopologicalSorter(feeders).prepare()
        except CycleError as error:
            cycle = error.args[1]
            document.complain(("stages", cycle[0]), f"a cycle: {' -> '.join(cycle)}. No stage may feed itself.")
            feeders = {name: others for name, others in feeders.items() if name not in cycle}
