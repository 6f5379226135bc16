"""A stage's ports and parameters in words, for `reelmend stages` and for the reference in docs/."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from reelmend.graph.ports import Port
from reelmend.graph.schema import Schema, parameter_schema
from reelmend.graph.stage import Stage

_NOUNS = {
    "integer": "whole number",
    "boolean": "true or false",
    "string": "text",
    "array": "list",
    "object": "mapping",
    "frames": "A:B",
}
_BOUNDS = {"minimum": "at least", "exclusiveMinimum": "over", "maximum": "at most", "exclusiveMaximum": "under"}


class Parameter(NamedTuple):
    name: str
    values: str
    default: str
    """As a job would write it, or "required" or "unset"."""
    description: str


def describe_inputs(stage: type[Stage]) -> dict[str, str]:
    return {port: str(Port.declared_as(annotation)) for port, annotation in stage.inputs.items()}


def describe_outputs(stage: type[Stage]) -> dict[str, str]:
    return {port: kind.__name__ for port, kind in stage.outputs.items()}


def describe_parameters(name: str, stage: type[Stage]) -> list[Parameter]:
    schema = parameter_schema(name, stage)
    return [
        Parameter(
            key,
            _values(field, schema.get("$defs", {})),
            "required" if key in schema.get("required", []) else _as_written(field.get("default")),
            field.get("description", ""),
        )
        for key, field in schema["properties"].items()
    ]


def _values(field: Schema, definitions: Mapping[str, Schema]) -> str:
    if "$ref" in field:
        return _values(definitions[field["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in field:
        return " or ".join(_values(each, definitions) for each in field["anyOf"] if each.get("type") != "null")
    if "enum" in field or "const" in field:
        return ", ".join(dict.fromkeys(map(_as_written, field.get("enum") or [field["const"]])))
    kind = field.get("format") or field.get("type", "any value")
    noun = _NOUNS.get(kind, kind) if isinstance(kind, str) else " or ".join(kind)
    if "minimum" in field and "maximum" in field:
        return f"{noun}, {field['minimum']} to {field['maximum']}"
    return ", ".join([noun, *(f"{words} {field[bound]}" for bound, words in _BOUNDS.items() if bound in field)])


def _as_written(value: Any) -> str:
    if value is None:
        return "unset"
    return f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
