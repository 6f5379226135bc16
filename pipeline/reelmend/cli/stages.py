"""`reelmend stages`."""

import inspect
import shutil
import textwrap
from typing import Annotated

from typer import Argument

from reelmend.errors import InputError
from reelmend.graph.registry import PRESETS, STAGES


def stages(
    name: Annotated[str | None, Argument(metavar="[STAGE]", help="Show this stage's ports and parameters.")] = None,
) -> None:
    """List the stages and presets, or describe one stage."""
    if name:
        _print_stage(name)
    else:
        _print_list()


def _print_list() -> None:
    from reelmend.graph.schema import summary_of

    width = max(map(len, STAGES.names()), default=0)
    for name in STAGES.names():
        try:
            summary = summary_of(STAGES.load(name))
        except InputError as error:
            summary = f"({error})"
        print(f"{name:{width}}  {summary}")
    print(f"\nPresets: {', '.join(PRESETS.names())}\n`reelmend stages STAGE` shows a stage's ports and parameters.")


def _print_stage(name: str) -> None:
    from reelmend.graph.describe import describe_inputs, describe_outputs, describe_parameters

    stage = STAGES.load(name)
    print(f"{name}: {inspect.getdoc(stage)}")
    for title, ports in [("Inputs", describe_inputs(stage)), ("Outputs", describe_outputs(stage))]:
        if ports:
            print(f"\n{title}:", *(f"{port} ({kind})" for port, kind in ports.items()), sep="\n  ")
    if parameters := describe_parameters(name, stage):
        print("\nParameters:")
    for key, values, default, description in parameters:
        print(f"  {key} ({values}; {default if default == 'required' else f'default {default}'})")
        for line in textwrap.wrap(description, max(shutil.get_terminal_size().columns - 6, 40)):
            print(f"      {line}")
