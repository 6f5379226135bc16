"""What to say about a change to a job, `STAGE.PARAM`, that lacks one of its halves or names no stage of the job."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from reelmend.errors import InputError
from reelmend.graph.registry import STAGES
from reelmend.graph.spelling import suggest


def unknown_stage(name: str, stages: Mapping[str, Any]) -> str:
    users = [other for other, use in _uses(stages).items() if use == name]
    remedy = f"Give its name in the job: {' or '.join(users)}." if users else suggest(name, stages)
    return f"the job has no stage called '{name}'. {remedy}"


def half_a_setting(name: str, stages: Mapping[str, Any]) -> str:
    meant = [f"{name}.enabled"] if name in stages else []
    for other, use in _uses(stages).items():
        with suppress(InputError):  # reported when the job is checked
            meant += [f"{other}.{name}"] * (name in STAGES.load(use).Params.model_fields)
    return "write it as STAGE.PARAM=VALUE." + f" Did you mean {' or '.join(meant)}?" * bool(meant)


def _uses(stages: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(entry.get("use")) for name, entry in stages.items() if isinstance(entry, dict)}
