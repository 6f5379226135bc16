"""The JSON Schema of job files, made from the installed stages' ports and parameters.

It is draft 7, which editors know best. What it cannot say, such as whether an input's type fits, is left to `validate`.
"""

from __future__ import annotations

import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from reelmend.errors import InputError
from reelmend.graph.params import TIMECODE, FrameRange
from reelmend.graph.ports import Port
from reelmend.graph.registry import STAGES
from reelmend.graph.stage import Stage
from reelmend.graph.validate import JOB_VERSION, MAX_STAGES

Schema = dict[str, Any]

SCHEMA_FILE = ".reelmend.schema.json"  # hidden, so that no glob takes it for a reel
SCHEMA_COMMENT = f"# yaml-language-server: $schema=./{SCHEMA_FILE}\n"
_TEXT = {"type": ["string", "integer"]}  # a folder, a reel or a stage may be called 1944


def schema_text(stages: Mapping[str, type[Stage]] | None = None) -> str:
    """The schema as JSON: by default, of every installed stage that can be loaded."""
    return json.dumps(_job(_loadable_stages() if stages is None else stages), indent=2) + "\n"


def parameter_schema(name: str, stage: type[Stage]) -> Schema:
    """A stage's parameters. Its `$defs` are referred to by where they stand in the job's schema."""
    template = f"#/definitions/{name}/definitions/{{model}}"
    return stage.Params.model_json_schema(ref_template=template, schema_generator=_AsWrittenInJobs)


def summary_of(stage: type[Stage]) -> str:
    return (inspect.getdoc(stage) or "").partition("\n")[0]


class _AsWrittenInJobs(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}  # a type of some package's own, which may be written in any way

    def literal_schema(self, schema: Any) -> Schema:
        choices = super().literal_schema(schema)
        if numbers := [int(choice) for choice in choices.get("enum", []) if type(choice) is str and choice.isdecimal()]:
            return {"enum": [*choices["enum"], *numbers]}  # 422 needs no quotes
        return choices

    def tuple_schema(self, schema: Any) -> Schema:
        array = super().tuple_schema(schema)
        if "prefixItems" in array:
            array["items"] = array.pop("prefixItems")
        return array


def _loadable_stages() -> dict[str, type[Stage]]:
    stages = {}
    for name in STAGES.names():
        with suppress(InputError):  # `reelmend stages` says what is wrong with it
            stages[name] = STAGES.load(name)
    return stages


def _job(stages: Mapping[str, type[Stage]]) -> Schema:
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "reelmend job",
        **_mapping(
            required=["version", "stages"],
            version={"description": "The version of the job file's format.", "const": JOB_VERSION},
            frames=_frames("Write only these frames: A:B, counted from 0 and leaving out B, or TIMECODE-TIMECODE."),
            reels=_reels(),
            stages={
                "description": "The stages, each under a name of your choice.",
                "type": "object",
                "minProperties": 1,
                "maxProperties": MAX_STAGES,
                "propertyNames": {"pattern": "^[^.]*$"},
                "additionalProperties": _any_stage(stages),
            },
        ),
        "definitions": {name: _stage(name, stage) for name, stage in stages.items()},
    }


def _mapping(required: list[str], **properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _one_or_more(item: Schema) -> Schema:
    return {"anyOf": [{"type": "array", "items": item, "minItems": 1}, item]}


def _frames(description: str) -> Schema:
    schema = FrameRange.model_json_schema()
    return schema | {"description": description, "pattern": f"{schema['pattern']}|{TIMECODE}"}


def _reels() -> Schema:
    entry = _mapping(
        required=["path"],
        path={"description": "A file, a folder of pictures, a pattern or a glob.", **_TEXT},
        name={"description": "Replaces the reel's {name}.", **_TEXT},
        frames=_frames("Replaces the job's frames."),
        set={"description": "Changes for this reel, as STAGE.PARAM: VALUE.", "type": "object"},
    )
    return {"description": "Run the stages once for each of these films.", **_one_or_more({"anyOf": [_TEXT, entry]})}


def _any_stage(stages: Mapping[str, type[Stage]]) -> Schema:
    # With if and then, an editor names the key that is wrong. With oneOf, it says only that no stage fits.
    branches = [
        {"if": {"properties": {"use": {"const": name}}, "required": ["use"]}, "then": {"$ref": f"#/definitions/{name}"}}
        for name in stages
    ]
    use = {"description": "Which stage this is.", "enum": list(stages)}
    use["enumDescriptions"] = [summary_of(stage) for stage in stages.values()]
    return {"type": "object", "properties": {"use": use}, "required": ["use"], "allOf": branches}


def _stage(name: str, stage: type[Stage]) -> Schema:
    parameters = parameter_schema(name, stage)
    ports = {port: Port.declared_as(annotation) for port, annotation in stage.inputs.items()}
    required = [port for port in ports if not ports[port].optional] + parameters.get("required", [])
    properties = {
        "use": {"description": inspect.getdoc(stage), "const": name},
        "enabled": {"description": "false leaves the stage out.", "type": "boolean", "default": True},
        **{port: _input(ports[port]) for port in ports},
        **parameters["properties"],
    }
    nested = {"definitions": parameters["$defs"]} if "$defs" in parameters else {}
    return _mapping(required) | {"properties": properties} | nested


def _input(port: Port) -> Schema:
    return {"description": f"Input ({port}): STAGE, or STAGE.OUTPUT.", **(_one_or_more(_TEXT) if port.many else _TEXT)}
