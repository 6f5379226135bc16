import os
import subprocess
import sys
from pathlib import Path

import pytest

from reelmend.graph.registry import STAGES

ENTRY_POINTS = """
[reelmend.stages]
numbers = toy_stages:Numbers
sum = toy_stages:Sum
reverse = toy_stages:Reverse
trap = toy_stages:Trap
listing = toy_stages:Listing
broken = no_such_module:Stage
"""


@pytest.fixture(scope="package", autouse=True)
def toy_stages(tmp_path_factory):
    """Install the toy stages, for this process and those that it starts."""
    site = tmp_path_factory.mktemp("site")
    package = site / "toy_stages-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: toy-stages\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(ENTRY_POINTS)
    folders = [str(site), str(Path(__file__).parent / "plugin")]
    with pytest.MonkeyPatch.context() as patch:
        for folder in folders:
            patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", os.pathsep.join(folders), prepend=os.pathsep)
        vars(STAGES).pop("_entries", None)
        yield
    vars(STAGES).pop("_entries", None)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, empty."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def toy_job(folder):
    """Write a job whose `film` has the levels 0, 1, 2..., followed by these stages."""

    def write(*stages, frames=20, film=""):
        (folder / "film.txt").write_text(" ".join(map(str, range(frames))))
        lines = ["version: 1", "stages:", f"film: {{use: numbers, path: film.txt, {film}}}", *stages]
        (folder / "job.yaml").write_text("\n".join([*lines[:2], *(f"  {line}" for line in lines[2:])]))
        return folder / "job.yaml"

    return write


@pytest.fixture
def cli(folder):
    """Run the real command."""

    def run(*arguments):
        command = [sys.executable, "-m", "reelmend", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)

    return run
