"""docs/compatibility.md is kept by hand, so that no name goes unnoticed. Its lists must match the code."""

import inspect
import re
from dataclasses import fields, is_dataclass

import pytest

import reelmend
from command_lines import commands, flags_of
from pages import REPO
from reelmend.engine.store.atomic import FORMAT_VERSION
from reelmend.graph.blanks import BLANKS
from reelmend.graph.document import TOP_KEYS, Document
from reelmend.graph.presets import preset_text
from reelmend.graph.reels import ENTRY_KEYS
from reelmend.graph.registry import COMMANDS, PRESETS, STAGES
from reelmend.graph.schema import parameter_schema
from reelmend.graph.validate import JOB_VERSION
from reelmend.graph.wiring import STAGE_KEYS
from reelmend.launch import Options
from reelmend_stages.review import decisions
from reelmend_stages.review.ledger import header

PAGE = (REPO / "docs/compatibility.md").read_text(encoding="utf-8")
NOT_PROMISED = {"Setup": {"job"}, "Preview": {"job"}}
ADVICE = "Add a new name to docs/compatibility.md. A name that is listed there must keep working."


def listed(heading):
    """The code in each row of the table under a heading, by the row's first cell."""
    section = re.split(r"\n#+ ", PAGE.partition(f"# {heading}\n")[2])[0]
    rows = [line.split("|", 2)[1:] for line in section.splitlines() if line.startswith("| ")][1:]
    return {first.strip(" `"): set(re.findall("`(.*?)`", rest)) for first, rest in rows}


def built_in(registry):
    return {name: registry.load(name) for name in registry.names() if registry.package(name).startswith("reelmend ")}


def members(thing):
    if inspect.isfunction(thing):
        return set(inspect.signature(thing).parameters) - {"options"}
    names = {*vars(thing), *getattr(thing, "model_fields", [])} - {"model_config"}
    names |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
    return {name for name in names if not name.startswith("_")} - NOT_PROMISED.get(thing.__name__, set())


def python():
    return {name: members(getattr(reelmend, name)) for name in reelmend.__all__} | {
        "**options": set(Options.__annotations__)
    }


def command_flags():
    added = set(COMMANDS.names()) - set(built_in(COMMANDS))
    return {name: flags_of(command) for name, command in commands().items() if name not in added}


def job_keys():
    keys = {"The job": TOP_KEYS, "Any stage": STAGE_KEYS, "A reel": ENTRY_KEYS, "Blanks": [f"{{{b}}}" for b in BLANKS]}
    return {place: set(names) for place, names in keys.items()}


def stage_keys():
    def keys(name, stage):
        schema = parameter_schema(name, stage)
        nested = [key for part in schema.get("$defs", {}).values() for key in part.get("properties", [])]
        outputs = [f"-> {', '.join(stage.outputs)}"] if stage.outputs else []  # in order: the first needs no name
        return {*stage.inputs, *schema["properties"], *nested, *outputs}

    return {name: keys(name, stage) for name, stage in built_in(STAGES).items()}


def choices():
    found = {}
    for name, stage in built_in(STAGES).items():
        for key, field in parameter_schema(name, stage)["properties"].items():
            if words := {str(word) for kind in field.get("anyOf", [field]) for word in kind.get("enum", [])}:
                found[f"{name}.{key}"] = words
    return found


LISTS = {"Python": python, "Commands": command_flags, "Job keys": job_keys, "Stages": stage_keys, "Choices": choices}


@pytest.mark.parametrize("heading", LISTS)
def test_the_page_lists_just_what_the_code_has(heading):
    assert listed(heading) == LISTS[heading](), ADVICE


def test_each_preset_has_the_stages_that_are_promised():
    presets = built_in(PRESETS)
    assert listed("Presets").keys() == presets.keys(), ADVICE
    for name, promised in listed("Presets").items():
        assert promised <= Document.parse(preset_text(name), name, REPO).values["stages"].keys(), ADVICE


def test_each_stored_format_has_the_listed_version_and_a_fixture_of_every_version():
    versions = {
        "Job file": JOB_VERSION,
        "Work folder": FORMAT_VERSION,
        "Ledger": header.VERSION,
        "Decisions file": decisions.VERSION,
    }
    assert listed("Stored formats") == {name: {str(version)} for name, version in versions.items()}
    assert all((REPO / f"tests/fixtures/version-{n}").is_dir() for n in range(1, max(versions.values()) + 1))
