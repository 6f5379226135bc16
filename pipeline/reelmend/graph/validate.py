"""Turn a document into a job, or report everything that is wrong with it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from reelmend.graph.bypass import bypass, still_needed
from reelmend.graph.document import TOP_KEYS, Document
from reelmend.graph.job import Job, Node, upstream_first
from reelmend.graph.params import TIMECODE, FrameRange, StageParams
from reelmend.graph.registry import FUNCTIONS, STAGES
from reelmend.graph.spelling import suggest
from reelmend.graph.stage import Sink, Stage
from reelmend.graph.wiring import STAGE_KEYS, read_wiring

JOB_VERSION = 1
MAX_STAGES = 100  # a pull nests a few calls for each stage, and Python allows 1000


def build_job(document: Document, decisions: Path | None = None) -> Job:
    """Check a job without opening any of its media. `decisions` is a file for it to follow, in place of its own."""
    job = _checked(document)
    if decisions is not None:
        stages = _as_written(job)
        FUNCTIONS.load("add_decisions")(stages, decisions)
        job = _with_stages(job, stages, document)
    written = {name: entry | {"use": job.nodes[name].use} for name, entry in _as_written(job).items()}
    stages = _as_written(job)
    amending = [name for name, node in job.nodes.items() if node.stage.amend(name, stages)]
    return replace(_with_stages(job, stages, document) if amending else job, written=written)


def _as_written(job: Job) -> dict[str, dict[str, Any]]:
    stages: dict[str, dict[str, Any]] = {}
    for name, node in job.nodes.items():
        wires = {port: [".".join(wire) for wire in wired] for port, wired in node.inputs.items()}
        inputs = {port: wired[0] if len(wired) == 1 else wired for port, wired in wires.items()}
        stages[name] = {"use": node.stage if node.is_given else node.use, **inputs, **dict(node.stage.params)}
    return stages


def _with_stages(job: Job, stages: dict[str, dict[str, Any]], document: Document) -> Job:
    changed = _checked(Document(document.name, document.folder, {"version": JOB_VERSION, "stages": stages}))
    return replace(job, nodes=changed.nodes, sinks=changed.sinks)


def _checked(document: Document) -> Job:
    entries = _stage_entries(document)
    frames, timecodes = _frame_range(document)
    classes, written = read_wiring(document, entries)
    params = {name: _parameters(document, name, stage) for name, stage in classes.items()}
    disabled = [name for name in classes if not _is_enabled(document, name)]
    document.raise_mistakes()

    inputs = bypass(disabled, classes, written)
    needed = still_needed(inputs, written)
    sinks = [name for name in inputs if issubclass(classes[name], Sink)]
    if not sinks:
        document.complain(("stages",), f"without {', '.join(disabled)}, no stage writes anything. Enable more stages.")
        document.raise_mistakes()
    nodes = {}
    for name in needed:
        use, checked = entries[name]["use"], params[name]
        assert checked is not None
        if is_given := isinstance(use, Stage):
            stage, use = use, STAGES.name_of(type(use))
        else:
            stage = classes[name](checked)
        nodes[name] = Node(name, use, STAGES.package(use), stage, inputs[name], is_given=is_given)
    used = upstream_first(sinks, inputs)
    return Job(
        nodes={name: nodes[name] for name in upstream_first([name for name in nodes if name in used], inputs)},
        sinks={name: node.stage for name, node in nodes.items() if isinstance(node.stage, Sink)},
        unused=[node for name, node in nodes.items() if name not in used],
        frames=frames,
        disabled=[classes[name](checked) for name, checked in params.items() if checked and name not in nodes],
        timecodes=timecodes,
    )


def _is_enabled(document: Document, name: str) -> bool:
    written = document.values["stages"][name].get("enabled", True)
    try:
        return TypeAdapter(bool).validate_python(written)
    except ValidationError:
        document.complain(("stages", name, "enabled"), f"{name}.enabled cannot be {written!r}: write true or false.")
        return True


def _stage_entries(document: Document) -> dict[str, Any]:
    top = document.values if isinstance(document.values, dict) else {}
    version = top.get("version")
    if isinstance(version, int) and version > JOB_VERSION:
        newer = f"this job is version {version}, and this reelmend reads up to {JOB_VERSION}. Upgrade reelmend."
        document.complain(("version",), newer)
        document.raise_mistakes()
    if str(version) != str(JOB_VERSION):
        document.complain(("version",), f"a job file needs the line `version: {JOB_VERSION}`.")
    for key in top:
        if key not in TOP_KEYS:
            document.complain((key,), f"'{key}' is not a key of a job file. {suggest(key, TOP_KEYS)}")
    entries = top.get("stages")
    if not isinstance(entries, dict) or not 0 < len(entries) <= MAX_STAGES:
        document.complain(("stages",), f"a job needs `stages:` with 1 to {MAX_STAGES} named stages beneath it.")
        document.raise_mistakes()
    return top["stages"]


def _frame_range(document: Document) -> tuple[FrameRange, str]:
    """The range, or else the timecodes, which mean nothing until the film is opened."""
    written = document.values.get("frames")
    if re.search(TIMECODE, str(written)):
        return FrameRange(), str(written)
    try:
        return FrameRange() if written is None else FrameRange.model_validate(str(written)), ""
    except ValidationError as error:
        document.complain(("frames",), _plain(error.errors()[0]))
        return FrameRange(), ""


def _parameters(document: Document, name: str, stage: type[Stage]) -> StageParams | None:
    entry = document.values["stages"][name]
    if isinstance(entry["use"], Stage):
        return entry["use"].params
    written = {key: value for key, value in entry.items() if key not in (*STAGE_KEYS, *stage.inputs)}
    try:
        params = stage.Params.model_validate(written, context={"folder": document.folder})
        # A path typed on the command line starts from the current folder, not from the job file's.
        if typed := [key for key in written if document.is_overridden(("stages", name, key))]:
            from_here = stage.Params.model_validate(written, context={"folder": Path.cwd()})
            params = params.model_copy(update={key: value for key, value in from_here if key in typed})
    except ValidationError as error:
        for fault in error.errors():
            document.complain(("stages", name, *fault["loc"]), _parameter_mistake(name, entry["use"], stage, fault))
        return None
    return params


def _parameter_mistake(name: str, use: str, stage: type[Stage], fault: Mapping[str, Any]) -> str:
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
        known = [*stage.Params.model_fields, *stage.inputs, "enabled"]
        return f"{use} has no parameter or input '{key}'. {suggest(key, known)}"
    if fault["type"] == "missing":
        return f"'{name}' needs the parameter '{key}'."
    if not key:
        return f"'{name}': {_plain(fault)}"
    return f"{name}.{key} cannot be {fault['input']!r}: {_plain(fault)}"


def _plain(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "path_type":
        return "it should be a path. Put it in quotes if it looks like a number."
    return fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".") + "."
