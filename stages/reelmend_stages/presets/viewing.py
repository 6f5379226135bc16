"""The `viewing` preset: `archive`, with the stages of finishing.yaml in place of its `deflicker`."""

from __future__ import annotations

import re
from importlib.resources import files
from string import Template

import yaml

from reelmend_stages.presets import archive

_TITLE = "# Restore a scan, and make it steady, even and clean to watch."
_DEFLICKER = re.compile(r"(?:^ *#.*\n)*^ *deflicker:.*\n", re.MULTILINE)


def _finished(repairing: str) -> str:
    stages = yaml.safe_load(repairing)["stages"]
    # Light and weave are measured where motion is: after heavy damage is rebuilt, or its negative would be printed in.
    wires = stages["deflicker"] | {"rebuilt": stages[stages["deflicker"]["motion"]]["picture"]}
    finishing = Template((files(__package__) / "finishing.yaml").read_text(encoding="utf-8")).substitute(wires)
    before, after = _DEFLICKER.split(repairing)
    # The ledger is of the repaired frames, which have the scan's size.
    after = after.replace(" finished: deflicker,", "").replace("picture: deflicker", "picture: crop")
    return re.sub(r"\A#[^.]*\.", _TITLE, before) + finishing + after


viewing = _finished(archive.read_text(encoding="utf-8"))
