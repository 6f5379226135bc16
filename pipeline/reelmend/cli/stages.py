"""`reelmend stages`."""

import inspect
from typing import Annotated, Any

from typer import Argument

from reelmend.errors import InputError
from reelmend.graph.ports import Port
from reelmend.graph.registry import PRESETS, STAGES

_BOUNDS = {"ge": "at least", "gt": "over", "le": "at most", "lt": "under"}


def stages(
    name: Annotated[str | None, Argument(metavar="[STAGE]", help="Show this stage's ports and parameters.")] = None,
) -> None:
    """List the stages and presets, or describe one stage."""
    if name:
        _describe(name, STAGES.load(name))
        return
    width = max(map(len, STAGES.names()), default=0)
    for each in STAGES.names():
        try:
            summary = (inspect.getdoc(STAGES.load(each)) or "").partition("\n")[0]
        except InputError as error:
            summary = f"({error})"
        print(f"{each:{width}}  {summary}")
    print(f"\nPresets: {', '.join(PRESETS.names())}\n`reelmend stages STAGE` shows a stage's ports and parameters.")


def _describe(name: str, stage: Any) -> None:
    print(f"{name}: {inspect.getdoc(stage)}")
    sections = {
        "Inputs": [f"{port} ({Port.declared_as(kind)})" for port, kind in stage.inputs.items()],
        "Outputs": [f"{port} ({kind.__name__})" for port, kind in stage.outputs.items()],
        "Parameters": [_parameter(key, field) for key, field in stage.Params.model_fields.items()],
    }
    for title, lines in sections.items():
        if lines:
            print(f"\n{title}:", *lines, sep="\n  ")


def _parameter(key: str, field: Any) -> str:
    facts = ["required" if field.is_required() else f"default {field.get_default(call_default_factory=True)}"]
    for rule in field.metadata:
        facts += [f"{words} {getattr(rule, bound)}" for bound, words in _BOUNDS.items() if hasattr(rule, bound)]
    return f"{key} ({', '.join(facts)})  {field.description or ''}".rstrip()
