"""Write the references that are made from the code. `make docs` runs this, and a test fails while they are stale."""

import inspect
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer
import yaml

from reelmend import Stage
from reelmend.cli import app
from reelmend.graph.describe import describe_inputs, describe_outputs, describe_parameters
from reelmend.graph.presets import fill_preset
from reelmend.graph.registry import COMMANDS, STAGES, Registry
from reelmend.graph.schema import schema_text, summary_of

NOTE = "<!-- Made from the code by `make docs`. Edit the code, not this page. -->"
GROUPS = {
    "media": "Reading and writing",
    "motion": "Analysis",
    "masks": "Masks",
    "fill": "Fills",
    "finish": "Finishing",
    "review": "Review",
}
"""A heading for each folder of `reelmend_stages`."""


def references() -> dict[str, str]:
    """The text of each file, by its path from this folder."""
    stages = {name: STAGES.load(name) for name in built_in(STAGES)}
    return {
        "stages.md": stages_page(stages),
        "commands.md": commands_page(),
        "job.schema.json": schema_text(stages),
        "../configs/master-and-viewing.yaml": master_and_viewing_job(),
    }


def master_and_viewing_job() -> str:
    """The `viewing` preset, with the master and the ledger that `archive` would write."""
    paths = {"input": "scans/reel1.mkv", "output": "out/reel1.mp4", "ledger": "out/reel1.ledger"}
    text = fill_preset("viewing", {blank: Path(path) for blank, path in paths.items()})
    repaired = yaml.safe_load(text)["stages"]["ledger"]["picture"]
    master = f'  master:    {{use: encode, picture: {repaired}, path: "out/reel1.mkv"}}\n'
    outputs = "  # The master and its ledger have the repairs alone.\n" + master
    text = re.sub(r"^  master: (.*\n)", rf"  access: \1\n{outputs}", text, flags=re.MULTILINE)
    return (
        "# Write a lossless master, its ledger, and a steady viewing copy. The film is decoded and repaired once.\n"
        "# Made from the `viewing` preset by `make docs`. Copy it, and set its paths.\n" + text.partition("\n")[2]
    )


def built_in(registry: Registry) -> list[str]:
    return [name for name in registry.names() if registry.package(name).startswith("reelmend ")]


def stages_page(stages: dict[str, type[Stage]]) -> str:
    grouped: dict[str, list[str]] = {title: [] for title in GROUPS.values()}
    for name, stage in stages.items():
        grouped[GROUPS[stage.__module__.split(".")[1]]].append(name)
    index = [(title, ", ".join(f"[{name}](#{name})" for name in names)) for title, names in grouped.items() if names]
    return page(
        "# Stages",
        "What `use:` can name in a [job file](job-files.md). `reelmend stages STAGE` prints the same, also for the\n"
        "stages of [other packages](writing-a-stage.md).",
        table(["Group", "Stages"], index),
        *(stage_section(name, stages[name]) for names in grouped.values() for name in names),
    )


def stage_section(name: str, stage: type[Stage]) -> str:
    assert summary_of(stage) != summary_of(Stage), f"{name} needs a docstring"
    ports = [
        f"- {title}: " + ", ".join(f"`{port}` ({kind})" for port, kind in kinds.items())
        for title, kinds in [("Inputs", describe_inputs(stage)), ("Outputs", describe_outputs(stage))]
        if kinds
    ]
    rows = [(f"`{key}`", *facts) for key, *facts in describe_parameters(name, stage)]
    parameters = table(["Parameter", "Values", "Default", "Meaning"], rows)
    return "\n\n".join(filter(None, [f"## {name}", inspect.getdoc(stage), "\n".join(ports), parameters]))


def commands_page() -> str:
    group: Any = typer.main.get_command(app)
    return page(
        "# Commands",
        "`reelmend COMMAND --help` prints the same. The exit status is 0 when done, 2 for a bad input or job, 1 for a\n"
        "failure while running, and 130 when interrupted.",
        *(command_section(name, group.get_command(None, name)) for name in [*group.commands, *built_in(COMMANDS)]),
    )


def command_section(name: str, command: Any) -> str:
    needed = [spelling(each) for each in command.params if each.required or each.param_type_name == "argument"]
    usage = " ".join(["reelmend", name, *(words.split(", ")[-1] for words in needed)])
    rows = [(f"`{spelling(each)}`", meaning(each)) for each in command.params]
    parts = [f"## {name}", f"`{usage}`", inspect.cleandoc(command.help), table(["Argument", "Meaning"], rows)]
    return "\n\n".join(filter(None, parts))


def spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    return " ".join(filter(None, [", ".join([*parameter.opts, *parameter.secondary_opts]), parameter.metavar]))


def meaning(parameter: Any) -> str:
    has_default = parameter.default is not None and parameter.default is not False and not parameter.required
    return f"{parameter.help} Default: `{parameter.default}`." if has_default else parameter.help


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(heads)} |", "|---" * len(heads) + "|", *lines]) if lines else ""


def page(title: str, *parts: str) -> str:
    return "\n\n".join([title, NOTE, *parts]) + "\n"


if __name__ == "__main__":
    for file, text in references().items():
        (Path(__file__).parent / file).write_text(text, encoding="utf-8")
